import pytest
from hypothesis import given
from hypothesis import strategies as st

from gigadenoise import InputError
from gigadenoise._storage.collection.folders import fold
from gigadenoise._storage.collection.item import Item
from gigadenoise._storage.collection.naming import FORMATS, Names
from gigadenoise._storage.io.location import Location


def name_and_write(top, sources, format="tif", **details):
    """Name the results as a run does, and leave a file under each name."""
    items = [
        one if isinstance(one, Item) else Item(Location(top / one), **details) for one in sources
    ]
    names = Names(items, Location(top / "out"), format)
    names.save()
    for name in names.file_names():
        (top / "out" / name).parent.mkdir(parents=True, exist_ok=True)
        (top / "out" / name).touch()
    return names.file_names()


@pytest.mark.parametrize(
    ("sources", "expected"),
    [
        (["a.ome.tiff", "b.v1.PNG", "scan.2024"], ["a", "b.v1", "scan.2024"]),
        (["a.png", "a.jpg"], ["a-png", "a-jpg"]),
        (["day1/a.png", "day2/A.png"], ["a-day1", "A-day2"]),
        (["a:b\n.png", "a.ome.x.png", "c.ome.ome.png"], ["a_b_", "a.ome.x", "c_ome"]),
    ],
)
def test_names_are_as_plain_as_they_can_be(tmp_path, sources, expected):
    assert name_and_write(tmp_path, sources) == [f"{name}.tif" for name in expected]


PATHS = st.builds(
    "{}/{}.{}".format,
    st.sampled_from(["x", "X", "y/x", "png"]),
    st.sampled_from(["a", "A", "a-x", "a-png", "é", "e\u0301", "n" * 250, "n" * 251]),
    st.sampled_from(["png", "PNG", "jpg"]),
)


@given(st.lists(st.lists(PATHS, min_size=1, max_size=12, unique=True), min_size=2, max_size=4))
def test_names_never_collide_or_move_as_the_set_changes(tmp_path_factory, runs):
    top, known = tmp_path_factory.mktemp("names"), {}
    for sources in runs:
        for source, name in zip(sources, name_and_write(top, sources), strict=True):
            assert known.setdefault(source, name) == name
    assert len({fold(name) for name in known.values()}) == len(known)


def test_names_stay_when_the_whole_project_moves(tmp_path):
    name_and_write(tmp_path / "old", ["x/a.png"])
    (tmp_path / "old").rename(tmp_path / "new")
    assert name_and_write(tmp_path / "new", ["y/a.png", "x/a.png"]) == ["a-y.tif", "a.tif"]


def test_a_name_is_free_again_once_its_result_is_deleted(tmp_path):
    name_and_write(tmp_path, ["x/a.png"])
    (tmp_path / "out/a.tif").unlink()
    assert name_and_write(tmp_path, ["y/a.png"]) == ["a.tif"]


@pytest.mark.parametrize("damage", ['{"a": 1}', '{"a": {"formats": 3}}', "[", None])
def test_a_damaged_record_of_names_is_forgotten(tmp_path, damage):
    name_and_write(tmp_path, ["a.png"])
    record = tmp_path / "out/.gigadenoise-batch/names.json"
    record.write_text(damage or record.read_text().replace('"a":', '"../a":'))
    assert name_and_write(tmp_path, ["a.png"]) == ["a.tif"]


def test_a_result_never_takes_the_name_of_an_input(tmp_path):
    assert name_and_write(tmp_path, ["out/a.png"], "png") == ["a-denoised.png"]


def test_rows_that_repeat_a_source_are_named_by_their_settings(tmp_path):
    items = [Item(Location(tmp_path / "a.png"), settings={"sigma": s}) for s in (5.0, 7.5)]
    assert name_and_write(tmp_path, items) == ["a-sigma_5.tif", "a-sigma_7.5.tif"]


def test_the_images_of_a_source_get_a_folder(tmp_path):
    items = [Item(Location(tmp_path / "p.zarr"), ("run",), image) for image in ("A/1/0", "../x")]
    assert name_and_write(tmp_path, items) == ["run/p/A/1/0.tif", "run/p/_./x.tif"]


@pytest.mark.parametrize(
    ("output", "message"),
    [("../a", "inside"), ("/tmp/a", "inside"), ("a.png", "--format"), ("same", "same output")],
)
def test_chosen_names_are_checked(tmp_path, output, message):
    with pytest.raises(InputError, match=message):
        name_and_write(tmp_path, ["a.png", "b.png"], output=output, row="line 2")


@pytest.mark.parametrize("format", FORMATS)
def test_a_chosen_name_may_end_as_the_batch_writes(tmp_path, format):
    name = f"b.{format}"
    assert name_and_write(tmp_path, ["a.png"], format, output=name, row="line 2") == [name]


def test_no_part_of_a_name_passes_for_a_format(tmp_path):
    assert name_and_write(tmp_path, ["a.cog.tif"], "cog.tif") == ["a.cog.tif"]
    assert name_and_write(tmp_path, ["e.cog.tif"], "tif") == ["e.tif"]
