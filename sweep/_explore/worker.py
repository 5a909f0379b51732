"""Work in the background, of which only the latest request matters."""

import queue
import threading
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

Answer = TypeVar("Answer")
Task = Callable[[threading.Event], Iterator[Answer]]
"""Yields answers as they come, and ends soon after the event is set."""

_CLOSING_SECONDS = 2.0


class Worker(Generic[Answer]):
    """One thread. A new task stops the one before, whose answers are then never seen."""

    def __init__(self) -> None:
        self._tasks: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[Answer | Exception] = queue.SimpleQueue()
        self._stop, self._done = threading.Event(), threading.Event()
        self._done.set()
        self.closed = False
        self._thread = threading.Thread(target=self._serve, name="sweep-explore", daemon=True)
        self._thread.start()

    @property
    def busy(self) -> bool:
        """Whether the latest task has answers that were not yet taken, or may still give some."""
        return not (self._done.is_set() and self._answers.empty())

    def submit(self, task: Task[Answer]) -> None:
        self._stop.set()
        stop, done = self._stop, self._done = threading.Event(), threading.Event()
        answers = self._answers = queue.SimpleQueue()

        def run() -> None:
            try:
                for answer in () if stop.is_set() else task(stop):
                    answers.put(answer)
            except Exception as error:
                answers.put(error)
            finally:
                done.set()

        self._tasks.put(run)

    def take(self) -> Answer | Exception | None:
        """The next answer, or the error that ended the task. It never waits."""
        return None if self._answers.empty() else self._answers.get()

    def close(self) -> None:
        self.closed = True
        self._stop.set()
        self._tasks.put(None)
        self._thread.join(_CLOSING_SECONDS)

    def _serve(self) -> None:
        while (run := self._tasks.get()) is not None:
            run()
