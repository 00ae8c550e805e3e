"""Runs several sources' work side by side, so that one array call serves them all.

Work is a generator. It yields a `Request` wherever a batch is cheaper than single calls, and is
sent the results.
"""

import threading
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future
from itertools import islice
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")


class Request(NamedTuple):
    """A call of `function` on `items`. Requests whose functions are equal can be joined."""

    function: Callable[[Sequence[Any]], Sequence[Any]]
    """Gives a result for each item, whatever the others are, and changes no state."""
    items: Sequence[Any]
    most: int
    """The most items in a joined call, which bounds its memory."""


Work = Generator[Request, Sequence[Any], T]


def run_alone(work: Work[T]) -> T:
    """Do `work` on this thread, answering each request by itself."""
    try:
        request = next(work)
        while True:
            request = work.send(request.function(request.items))
    except StopIteration as stop:
        return stop.value


class Batcher:
    """Lets one thread compute at a time, and batches the work that has to wait meanwhile.

    A worker thread does up to `most` waiting pieces together. Nothing waits for a batch to fill.
    """

    def __init__(self, most: int) -> None:
        self._most = most
        self._waiting: deque[_Task] = deque()
        self._arrived = threading.Event()
        self._computing, self._starting = threading.Lock(), threading.Lock()
        self._thread: threading.Thread | None = None

    def run(self, work: Work[T]) -> T:
        """Give the result of `work`, or raise what it raised."""
        if not self._waiting and self._computing.acquire(blocking=False):
            try:
                return run_alone(work)
            finally:
                self._computing.release()
        with self._starting:
            if self._thread is None or not self._thread.is_alive():  # a fork keeps no threads
                self._thread = threading.Thread(target=self._serve, name="compute", daemon=True)
                self._thread.start()
        self._waiting.append(task := _Task(work))
        self._arrived.set()
        return task.outcome.result()

    def _serve(self) -> None:
        while self._arrived.wait():
            self._arrived.clear()
            while self._waiting:
                with self._computing:
                    count = min(len(self._waiting), self._most)
                    _run_together([self._waiting.popleft() for _ in range(count)])


class _Task:
    """One piece of work in progress."""

    def __init__(self, work: Work[Any]) -> None:
        self._work = work
        self.request: Request
        self.outcome: Future[Any] = Future()

    def advance(self, results: Any = None) -> None:
        """Run to the next request, or to the end."""
        try:
            self.request = self._work.send(results)
        except StopIteration as stop:
            self.outcome.set_result(stop.value)
        except BaseException as error:
            self.outcome.set_exception(error)


def _run_together(tasks: list[_Task]) -> None:
    for task in tasks:
        task.advance()
    while tasks := [task for task in tasks if not task.outcome.done()]:
        for group in list(_groups(tasks)):
            _answer(group)


def _groups(tasks: Sequence[_Task]) -> Iterator[list[_Task]]:
    """The tasks whose requests can share a call."""
    alike = defaultdict(list)
    for task in tasks:
        alike[task.request.function].append(task)
    for same in alike.values():
        longest = max(1, *(len(task.request.items) for task in same))
        size = max(1, same[0].request.most // longest)
        yield from (same[first : first + size] for first in range(0, len(same), size))


def _answer(group: Sequence[_Task]) -> None:
    """If the joined call fails, each request is tried alone, so that only its own task fails."""
    items = [item for task in group for item in task.request.items]
    try:
        results = iter(group[0].request.function(items))
    except BaseException as error:
        if len(group) == 1:
            group[0].outcome.set_exception(error)
        else:
            for task in group:
                _answer([task])
        return
    for task in group:
        task.advance(list(islice(results, len(task.request.items))))
