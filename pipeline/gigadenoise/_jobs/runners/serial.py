"""Where tasks run. A runner maps a function over items, and knows nothing of images."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Self, TypeVar

from gigadenoise._errors import InputError
from gigadenoise._jobs.control import Control
from gigadenoise._jobs.failures import explain
from gigadenoise._jobs.runners.bundles import Bundler, Timed

Item = TypeVar("Item")
Result = TypeVar("Result")
Task = Callable[[Any, Item], Result]
"""A module-level function of what all tasks share, and of one item."""
BundleTask = Callable[[Any, Iterator[Item]], Result]
"""The same for several items. It does each one that it draws."""


class UnfitWorker(InputError):
    """This worker cannot take part in the job, though others may."""

    address = ""


class Runner:
    """Runs tasks one by one in the calling thread. `DaskRunner` runs them on a cluster."""

    parallel = False
    thread_count = 1
    """As last counted."""

    def __init__(self, memory: float = math.inf) -> None:
        self._memory = memory

    def attempt(
        self, task: Task[Item, Result], shared: object, items: Iterable[Item], control: Control
    ) -> Iterator[tuple[Item, Result | Exception]]:
        """Each item with its result or its error, as they finish. Items are drawn as needed."""
        for item in items:
            control.check()
            try:
                outcome: Result | Exception = task(shared, item)
            except Exception as error:
                outcome = explain(error, "finish a task")
            yield item, outcome

    def map(
        self, task: Task[Item, Result], shared: object, items: Iterable[Item], control: Control
    ) -> Iterator[Result]:
        """Results as they finish. The first error stops the rest."""
        return _results(self.attempt(task, shared, items, control))

    def attempt_bundles(
        self,
        task: BundleTask[Item, Result],
        shared: object,
        items: Sequence[Item],
        control: Control,
    ) -> Iterator[tuple[Sequence[Item], Result | Exception]]:
        """As `attempt`, with as many neighbouring items in a task as make it worth scheduling."""
        bundler = Bundler(items, lambda: self.thread_count)
        for bundle, outcome in self.attempt(Timed(task), shared, bundler, control):
            bundler.record(bundle, outcome)
            if isinstance(outcome, Exception):
                yield bundle.items, outcome
            else:
                yield bundle.items[: outcome.items], outcome.result

    def map_bundles(
        self,
        task: BundleTask[Item, Result],
        shared: object,
        items: Sequence[Item],
        control: Control,
    ) -> Iterator[Result]:
        return _results(self.attempt_bundles(task, shared, items, control))

    def call(
        self, task: Task[Item, Result], shared: object, item: Item, control: Control
    ) -> Result:
        [result] = self.map(task, shared, [item], control)
        return result

    def with_worker_check(self, check: Task[str, None], shared: object, control: Control) -> Self:
        """A runner whose workers pass `check`: those present now, the others as they join."""
        return self

    def memory_per_thread(self) -> float:
        return self._memory


def _results(attempts: Iterable[tuple[Any, Result | Exception]]) -> Iterator[Result]:
    for _, outcome in attempts:
        if isinstance(outcome, Exception):
            raise outcome
        yield outcome
