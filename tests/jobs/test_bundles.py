"""Tasks of several items, against a clock that the items themselves move."""

import heapq
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gigadenoise._jobs.control import Control
from gigadenoise._jobs.runners import bundles
from gigadenoise._jobs.runners.bundles import Bundler, Timed
from gigadenoise._jobs.runners.serial import Runner


class Clock:
    now = 0.0

    def spend(self, latency, costs):
        self.now += latency
        for cost in costs:
            self.now += cost


def on_a_cluster(costs, threads, latency=0):
    """The (start, end, items) of each task. Each takes 3 ms to send, and stays where it goes."""
    clock, out, tasks, sent = Clock(), [], [], 0.0
    free, held = [0.0] * threads, [0] * threads
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bundles, "time", SimpleNamespace(monotonic=lambda: clock.now))
        bundler = Bundler(costs, lambda: threads)
        while True:
            while len(out) < 2 * threads and (bundle := next(bundler, None)):
                now, ran = clock.now, Timed(clock.spend)(latency, bundle)
                clock.now, sent = now, max(sent, now) + 0.003
                thread = held.index(min(held))
                start = max(sent, free[thread])
                free[thread] = end = start + ran.seconds
                held[thread] += 1
                heapq.heappush(out, (end, bundle.place, thread, bundle, ran))
                tasks.append((start, end, range(bundle.place, bundle.place + ran.items)))
            if not out:
                return tasks
            clock.now, _, thread, bundle, ran = heapq.heappop(out)
            held[thread] -= 1
            bundler.record(bundle, ran)


def busy_share(costs, threads, latency=0):
    return sum(costs) / threads / max(end for _, end, _ in on_a_cluster(costs, threads, latency))


@given(
    st.lists(st.tuples(st.sampled_from([0, 0.001, 0.1, 9]), st.integers(1, 200))),
    st.integers(1, 99),
)
def test_every_item_runs_once(stretches, threads):
    costs = [cost for cost, count in stretches for _ in range(count)]
    done = [item for *_, items in on_a_cluster(costs, threads) for item in items]
    assert sorted(done) == [*range(len(costs))]


@pytest.mark.parametrize(("threads", "tiles"), [(2, 256), (64, 20_000), (1000, 240_000)])
def test_threads_stay_busy_from_start_to_end(threads, tiles):
    assert busy_share([0.2] * tiles, threads) > 0.9


def test_quick_items_share_tasks_and_slow_ones_do_not():
    assert len(on_a_cluster([0.01] * 10_000, 2)) < 100
    assert len(on_a_cluster([9] * 100, 2)) == 100


def test_tasks_grow_to_hide_slow_storage():
    assert busy_share([0.1] * 2000, 2, latency=0.4) > 0.9


def test_a_blank_margin_makes_no_task_long():
    costs = [0.001] * 5000 + [1] * 500
    assert max(end - start for start, end, _ in on_a_cluster(costs, 8)) <= 2.1 * bundles.SECONDS
    assert busy_share(costs, 8) > 0.9


def test_a_failure_names_the_items_of_its_task_and_stops_no_other():
    def add_up(_, items):
        if 50 in (items := list(items)):
            raise OSError("bad luck")
        return sum(items)

    attempts = list(Runner().attempt_bundles(add_up, None, range(100), Control()))
    [failed] = [items for items, outcome in attempts if isinstance(outcome, Exception)]
    assert 50 in failed
    assert sum(outcome for items, outcome in attempts if items != failed) == 4950 - sum(failed)


def test_no_item_is_dropped_when_every_task_fails_at_once():
    attempts = Runner().attempt_bundles(lambda *_: 1 / 0, None, range(500), Control())
    assert [item for items, _ in attempts for item in items] == [*range(500)]
