"""Single requests to each cloud's emulator, and how their failures are told apart."""

import errno
import itertools
from concurrent.futures import ThreadPoolExecutor

import pytest

from gigadenoise import InputError
from gigadenoise._storage.io import errors, files
from gigadenoise._storage.io.atomic import atomic_write
from gigadenoise._storage.io.folder import Folder
from gigadenoise._storage.io.location import Location
from gigadenoise._storage.io.services import azure, s3, service_of
from tests.storage.clouds import SECRETS, contents
from workflows.loopback_storage import Reply, xml_error

DATA = bytes(range(200))
HUGE = 600 << 30


def only(*protocols):
    return pytest.mark.parametrize("cloud", protocols, indirect=True)


def test_any_range_is_as_from_a_disk(bucket):
    Folder.at(bucket).write("a [1] é", DATA)
    for start, length in (0, 5), (3, 1000), (3, None), (-4, None), (-900, None), (500, 2):
        expected = DATA[start : None if length is None else start + length]
        assert files.read(bucket / "a [1] é", start, length) == expected


def test_a_folder_lists_copies_and_removes_its_own_files_alone(bucket):
    folder, kept = Folder.at(bucket / "top"), {"a1/c": b"12345", "a.txt": b"1"}
    for key, data in {"a/c/0": b"123", "a/e": b"", **kept}.items():
        folder.write(key, data)
    assert [folder.kind(key) for key in ("a", "a/e", "a/x")] == ["directory", "file", None]
    assert files.entries(bucket / "top/a") == {"c": True, "e": False}
    assert folder.sizes("a") == {"a/c/0": 3, "a/e": 0}
    assert folder.sizes("a.txt") == {"a.txt": 1}
    assert (folder.sizes("a.t"), folder.names("a.t"), folder.read("a.t")) == ({}, [], None)
    folder.copy_to("a", bucket / "copy")
    folder.copy_to("a.txt", bucket / "copy/file")
    assert contents(bucket / "copy") == {"c/0": b"123", "e": b"", "file": b"1"}
    with pytest.raises(FileNotFoundError):
        folder.copy_to("none", bucket / "copy")
    folder.remove("a")
    folder.remove("none")
    assert contents(bucket / "top") == kept


def test_of_many_who_create_a_file_one_succeeds(bucket):
    folder = Folder.at(bucket)
    with ThreadPoolExecutor(6) as pool:
        created = list(pool.map(lambda n: folder.create("lock", bytes([n])), range(6)))
    assert created.count(True) == 1
    assert folder.read("lock") == bytes([created.index(True)])


def test_what_another_machine_writes_is_seen_at_once(cloud, bucket):
    ours = Folder.at(Location(bucket.url, cloud.options | {"use_listings_cache": True}))
    theirs = Folder.at(Location(bucket.url, cloud.options | {"skip_instance_cache": True}))
    theirs.write("a/old", b"1")
    assert (ours.names("a"), ours.sizes("a"), ours.kind("a/new")) == (["old"], {"a/old": 1}, None)
    ours.location.fs.find(bucket.path)
    before = files.status(ours.location / "a/old")
    theirs.write("a/new", b"")
    theirs.write("a/old", b"22")
    assert (ours.kind("a/new"), ours.sizes("a")) == ("file", {"a/new": 0, "a/old": 2})
    assert files.status(ours.location / "a/old").version != before.version


@pytest.mark.parametrize(("status", "code"), [(401, errors.BAD_KEYS), (403, errors.REFUSED)])
def test_a_refusal_is_not_tried_again_and_shows_no_secret(cloud, bucket, status, code, capfd):
    folder = Folder.at(bucket)
    cloud.intercept = lambda call: cloud.error(status, call)
    for request in folder.read, folder.names, folder.sizes, lambda key: folder.write(key, b""):
        cloud.requests.clear()
        with pytest.raises(PermissionError, match=f"Denied|{status}") as refusal:
            request("a")
        assert refusal.value.errno == code
        assert len({*cloud.requests}) == len(cloud.requests)
        assert not [secret for secret in SECRETS if secret in str(refusal.value)]
    assert not capfd.readouterr().err


@pytest.mark.parametrize("status", [429, 503])
def test_throttling_is_outlasted(cloud, bucket, status, monkeypatch):
    async def no_pause(_):
        pass

    # The libraries try again too, so the failures have to outlast them.
    monkeypatch.setattr("asyncio.sleep", no_pause)
    monkeypatch.setattr("gigadenoise._storage.io.retry._FIRST_PAUSE", 0)
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    folder = Folder.at(Location(bucket.url, cloud.options | {"skip_instance_cache": True}))
    count = itertools.count()
    cloud.intercept = lambda call: cloud.error(status, call) if next(count) < 7 else None
    folder.write("a", DATA)
    assert folder.read("a") == DATA
    assert next(count) == 9


def test_a_missing_bucket_is_named_at_once(cloud):
    cloud.requests.clear()
    with pytest.raises(FileNotFoundError, match="bucket or container does not exist"):
        Folder.at(Location(f"{cloud.protocol}://no-bucket/a", cloud.options)).write("b", DATA)
    assert len(cloud.requests) == 1


@only("az")
def test_a_wrong_key_is_not_taken_for_an_absent_file(cloud, bucket):
    wrong = Location(bucket.url, {"connection_string": cloud.connection_string("d3Jvbmcga2V5")})
    with pytest.raises(PermissionError) as refusal:
        files.read_if_there(wrong / "a")
    assert "\n" not in str(refusal.value)


@only("az")
def test_a_name_that_adlfs_would_cut_short_is_refused(bucket):
    with pytest.raises(InputError, match="'#'"):
        Folder.at(bucket / "slide#1.zarr")


def test_missing_credentials_are_not_tried_again():
    from azure.core.exceptions import ClientAuthenticationError
    from botocore.exceptions import NoCredentialsError
    from google.auth.exceptions import DefaultCredentialsError, RefreshError

    for kind in (
        ClientAuthenticationError,
        NoCredentialsError,
        DefaultCredentialsError,
        RefreshError,
    ):
        with (
            pytest.raises(PermissionError, match="check the credentials") as refusal,
            errors.storage_errors(Location("memory://a")),
        ):
            raise kind(*[] if kind is NoCredentialsError else ["None were found."])
        assert not errors.is_transient(refusal.value)


@only("s3")
def test_many_files_are_removed_by_one_request_and_none_is_missed(cloud, bucket):
    folder = Folder.at(bucket)
    partly = b"<DeleteResult><Error><Key>a/1</Key><Code>InternalError</Code></Error></DeleteResult>"
    for reply, count in (None, 1), (Reply(200, {}, partly), 4), (xml_error(501, "No", ""), 4):
        folder.each(lambda key: folder.write(key, b""), ["a/0", "a/1", "a/2"])
        cloud.intercept = lambda call, reply=reply: reply if "delete" in call.query else None
        cloud.requests.clear()
        folder.remove("a")
        assert [one.action for one in cloud.requests].count("delete") == count
        assert not folder.sizes()


@only("s3")
def test_a_huge_file_is_copied_in_as_many_parts_as_s3_allows(cloud, bucket):
    Folder.at(bucket).write("a", b"")
    spans = []

    def pretend(call):
        if call.method == "HEAD":
            return Reply(200, {"Content-Length": str(HUGE)})
        if "partNumber" in call.query:
            spans.append(call.headers["x-amz-copy-source-range"])
            return cloud.error(403, call)

    cloud.intercept = pretend
    with pytest.raises(PermissionError), service_of(bucket / "b") as service:
        service.copy((bucket / "a").path, HUGE)
    assert 10_000 * (int(spans[0].removeprefix("bytes=0-")) + 1) >= HUGE


@only("s3")
def test_a_large_file_is_sent_in_as_many_parts_as_s3_allows(cloud, bucket, monkeypatch):
    monkeypatch.setattr(s3, "_USUAL_PART", 10)
    monkeypatch.setattr(s3, "_MOST_PARTS", 3)
    monkeypatch.setattr("moto.s3.models.S3_UPLOAD_PART_MIN_SIZE", 0)
    cloud.requests.clear()
    with atomic_write(bucket / "a") as file:
        file.write(DATA)
    assert [one.method for one in cloud.requests].count("PUT") == 3
    assert contents(bucket) == {"a": DATA}


@only("az")
def test_a_large_file_is_sent_in_as_many_blocks_as_azure_allows(cloud, bucket, monkeypatch):
    monkeypatch.setattr(azure, "_LEAST_BLOCK", 10)
    monkeypatch.setattr(azure, "_MOST_BLOCKS", 3)
    cloud.requests.clear()
    with atomic_write(bucket / "a") as file:
        file.write(DATA)
    assert len(cloud.requests) == 3 + 1
    assert contents(bucket) == {"a": DATA}


@only("az")
@pytest.mark.parametrize("end", ["success", "failed"])
def test_a_copy_in_the_background_is_waited_for(cloud, bucket, end):
    folder, states = Folder.at(bucket, patience=0), ["pending", "pending", end]
    folder.write("a", DATA)

    def slowly(call):
        if call.path.endswith("/b"):
            reply = cloud.emulate(call)
            return reply._replace(headers=reply.headers | {"x-ms-copy-status": states.pop(0)})

    cloud.intercept = slowly
    if end == "success":
        folder.copy_to("a", bucket / "b")
    else:
        with pytest.raises(OSError, match="failed") as failure:
            folder.copy_to("a", bucket / "b")
        assert failure.value.errno == errno.EIO
    assert not states
