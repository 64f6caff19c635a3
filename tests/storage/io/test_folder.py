import pytest

from gigadenoise._storage.io.folder import WORK, Folder
from gigadenoise._storage.io.location import Location


@pytest.mark.parametrize("protocol", ["", "memory:/"])
def test_sizes_are_those_of_the_files_at_or_below_a_key(tmp_path, protocol):
    folder = Folder.at(Location(f"{protocol}{tmp_path}/store"))
    assert folder.sizes() == {}
    folder.create(f"{WORK}/lock", b"")
    folder.remove(f"{WORK}/lock")
    sizes = {"a/c/0/0": 3, "a/c/1": 0, "ab/c": 5, "top": 1}
    for key, size in sizes.items():
        folder.write(key, bytes(size))
    assert folder.sizes() == sizes
    assert folder.sizes("a") == {"a/c/0/0": 3, "a/c/1": 0}
    assert folder.sizes("top") == {"top": 1}
    assert folder.sizes("none") == folder.sizes("top/none") == {}
