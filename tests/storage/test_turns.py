import threading
from functools import partial

import pytest

from gigadenoise._storage.io.turns import give_way, in_turns

PATIENCE = 30


def test_a_job_starts_only_once_the_last_has_given_way_and_need_not_wait_for_its_end():
    log, last_ran = [], threading.Event()

    def job(number):
        log.append(f"computed {number}")
        give_way()
        if number == 2:
            last_ran.set()
        return number, last_ran.wait(PATIENCE)

    def jobs():
        for number in range(3):
            log.append(f"drawn {number}")
            yield partial(job, number)

    assert in_turns(jobs()) == [(0, True), (1, True), (2, True)]
    assert log == [f"{step} {number}" for number in range(3) for step in ("drawn", "computed")]


def test_an_error_is_raised_only_once_the_jobs_under_way_have_ended():
    stopping, ended = threading.Event(), []

    def job():
        give_way()
        ended.append(stopping.wait(PATIENCE))

    def jobs():
        yield job
        stopping.set()
        raise KeyError

    with pytest.raises(KeyError):
        in_turns(jobs())
    assert ended == [True]


def test_a_job_that_fails_passes_its_turn_on():
    log = []
    with pytest.raises(ZeroDivisionError):
        in_turns([lambda: 1 / 0, lambda: log.append("next")])
    assert log == ["next"]
