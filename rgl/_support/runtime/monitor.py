"""The record of a solve, passed on to the callback and the progress bar."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from . import clock
from .notice import progress_bar

Callback = Callable[[int, float], object]


@contextmanager
def stage(label: str, progress: bool) -> Iterator[Callable[[float], object]]:
    """A function to call with each further share of some work. It shows a bar, if one is wanted."""
    if not progress:
        yield lambda share: None
        return
    layout = "{l_bar}{bar}| [{elapsed}<{remaining}]"
    with progress_bar(total=1.0, desc=label, bar_format=layout) as bar:
        yield lambda share: bar.update(min(share, 1 - bar.n))


class Monitor:
    def __init__(
        self,
        callback: Callback | None,
        record_true: bool,
        progress: bool,
        after_cycle: Callable[[Any], object] | None = None,
    ) -> None:
        if callback is not None and not callable(callback):
            raise ValueError(f"callback must be a function, not {callback!r}")
        self.callback, self.record_true, self.progress = callback, record_true, progress
        self.after_cycle = after_cycle
        self.history: list[float] = []
        self.true_history: list[float] = []
        self.checkpoints: dict[int, float] = {}
        self.minimised, self.sketch_changes = "exact", 0
        self.first_restart: int | None = None
        self.recorded_products = 0
        self.stopwatch = clock.Stopwatch()
        self.bar: Any = None

    @property
    def steps(self) -> int:
        return max(len(self.history) - 1, 0)

    def begin(self, norm: float, true_norm: float, reduction: float) -> None:
        """Note the start of a cycle. The first one's residual has to fall by `reduction`."""
        self.checkpoints[self.steps] = true_norm
        if self.history:
            self.first_restart = self.first_restart or self.steps or None
            return
        self.history, self.true_history = [norm], [true_norm]
        if self.progress and reduction > 1:
            layout = "{l_bar}{bar}| {n:.1f}/{total:.1f} digits [{elapsed}<{remaining}{postfix}]"
            digits = min(math.log10(reduction), 16)
            self.bar = progress_bar(total=digits, bar_format=layout, miniters=0)

    def end(self, basis: Any) -> None:
        """Show the basis of a finished cycle to one who studies it. That is not timed."""
        if self.after_cycle is not None:
            clock.stop()
            try:
                self.after_cycle(basis)
            finally:
                clock.resume()

    @contextmanager
    def recording(self, tallies: set[Any]) -> Iterator[None]:
        """Count the products in a step's true residual that is formed only to be recorded."""
        self.recorded_products -= sum(tally.columns for tally in tallies)
        yield
        self.recorded_products += sum(tally.columns for tally in tallies)

    def minimises(self, kind: str) -> None:
        """Note what the norms that follow are. The whole history is as good as its worst part."""
        self.minimised = max(self.minimised, kind, key=("exact", "estimate", "sketched").index)

    def check(self, true_norm: float) -> None:
        """Note the true residual of the X that the latest step has led to."""
        self.checkpoints[self.steps] = self.true_history[-1] = true_norm

    def step(self, norm: float, true_norm: float = math.nan) -> None:
        self.history.append(norm)
        self.true_history.append(true_norm)
        if self.bar is not None:
            digits = math.log10(self.history[0] / norm) if norm and self.history[0] else 0
            self.bar.set_postfix_str(f"step {self.steps}", refresh=False)
            self.bar.n = min(max(digits, 0), self.bar.total)
            self.bar.update(0)
        if self.callback is not None:
            self.callback(self.steps, norm)

    def record(self) -> dict[str, Any]:
        """The fields of a Result that tell how the solve went."""
        return {
            "iterations": self.steps,
            "history": np.array(self.history),
            "true_history": np.array(self.true_history) if self.record_true else None,
            "checkpoints": {k: x for k, x in self.checkpoints.items() if math.isfinite(x)},
            "sketch_changes": self.sketch_changes,
            "minimised": self.minimised,
            "recorded_products": self.recorded_products,
            "first_restart": self.first_restart,
            "seconds": self.stopwatch.seconds,
        }

    def __enter__(self) -> Self:
        self.stopwatch.__enter__()
        return self

    def __exit__(self, *error: object) -> None:
        self.stopwatch.__exit__()
        if self.bar is not None:
            self.bar.close()
