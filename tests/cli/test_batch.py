import json
import threading
import time
from pathlib import Path

import imageio.v3 as iio
import pytest
from distributed import LocalCluster
from typer.testing import CliRunner

from gigadenoise._cli.app import app
from gigadenoise._storage.store.output import OutputStore
from tests.jobs.support import noisy, scene

BATCH = ("batch", "in", "--output", "out.v1", "--preset", "paper", "--sigma", "10")


@pytest.fixture(autouse=True)
def _images(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for index in range(4):
        iio.imwrite(f"in/{index}.png", noisy(40, 50, seed=index))


def command(*words, status=0):
    result = CliRunner().invoke(app, words)
    assert result.exit_code == status, result.output
    return result


def as_json(*words, status=0):
    return json.loads(command(*words, "--json", status=status).stdout, parse_constant=pytest.fail)


def status_once(condition):
    for _ in range(600):
        if condition(now := as_json("status", "out.v1")):
            return now
        time.sleep(0.1)
    pytest.fail(f"The batch stayed at {now}")


def test_the_exit_status_tells_of_a_bad_image():
    iio.imwrite("clean.png", scene(40, 50).astype("uint8"))
    assert "dB after (mean of 4)" in command(*BATCH, "--reference", "clean.png").stdout
    Path("in/[red]\x1b.png").write_text("not an image")
    result = command(*BATCH, "--reference", "clean.png", status=1)
    assert "4 finished by an earlier run, 1 failed" in result.stdout
    assert r"[red]\x1b.png" in result.stderr and "1 of 5 images failed" in result.stderr
    now = as_json("status", "out.v1")
    assert (now["state"], now["images_done"], now["images_failed"]) == ("failed", 4, 1)
    assert "does not exist" in command("batch", "gone", "-o", "other", status=2).stderr


def test_json_holds_no_infinity():
    summary = as_json(*BATCH, "--reference", "in", "--format", "TIFF")
    assert [(row["name"], row["input_psnr"]) for row in summary["results"]] == [
        (f"{index}.tif", None) for index in range(4)
    ]


def test_a_detached_batch_is_followed_cancelled_and_resumed(monkeypatch):
    gate, write = threading.Event(), OutputStore.finish

    def hold_the_third(store, record):
        assert store.folder.location.name != "2.zarr" or gate.wait(60)
        write(store, record)

    monkeypatch.setattr(OutputStore, "finish", hold_the_third)
    monkeypatch.setattr("gigadenoise._jobs.batch.driver.HEARTBEAT", 0)
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as cluster:
        detach = (*BATCH, "--scheduler", cluster.scheduler_address, "--detach")
        try:
            assert as_json(*detach)["state"] == "running"
            assert status_once(lambda now: now["images_done"])["state"] == "running"
            assert "already running" in command(*detach, status=2).stderr
            assert as_json("cancel", "out.v1")["state"] == "cancelled"
        finally:
            gate.set()
        command(*detach)
        now = status_once(lambda now: now["state"] != "running")
    assert (now["state"], now["images_done"]) == ("finished", 4) and now["images_skipped"]
