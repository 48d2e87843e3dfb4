"""Letting notebooks run side by side, except that a timed cell has the machine to itself."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Turns:
    """There is one seat for each notebook that may run, and a timed cell takes them all."""

    def __init__(self, seats: int) -> None:
        self.seats, self._free = seats, threading.Semaphore(seats)
        self._queue = threading.Lock()  # so that none can overtake one who waits for every seat

    @contextmanager
    def seated(self) -> Iterator[Callable[[bool], None]]:
        """Hold a seat for one notebook. Call the yielded function before each of its cells."""
        held = 0

        def take(is_timed: bool) -> None:
            nonlocal held
            release()
            with self._queue:
                while held < (self.seats if is_timed else 1):
                    self._free.acquire()
                    held += 1

        def release() -> None:
            nonlocal held
            if held:
                self._free.release(held)
            held = 0

        try:
            take(False)
            yield take
        finally:
            release()
