"""One line that says what is being done, once work has gone on for a while."""

import contextlib
import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

T = TypeVar("T")

PATIENCE = 1.8  # seconds of work before anything is shown
_TICK = 0.15  # seconds between drawings; a shorter pause does not end a spell of work
_WIDTH = 79


@dataclass(eq=False)
class Step:
    label: str
    total: float = 0
    done: float = 0
    shown: bool | None = None
    count: Callable[[], float] | None = None  # for work that cannot call `advance`
    began: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        self._before = self.done

    def advance(self, amount: float = 1) -> None:
        self.done += amount

    def text(self, *, with_time_left: bool) -> str:
        done = self.count() if self.count else self.done
        if not self.total:
            return self.label
        text = f"{self.label} {min(done / self.total, 1):.0%}"
        if with_time_left and self._before < done < self.total:
            left = (time.monotonic() - self.began) * (self.total - done) / (done - self._before)
            text += f", {left:.0f} s left"
        return text


class _Line:
    """It is drawn by a thread of its own, since the work may be within one long call."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._lock, self._drawn = threading.RLock(), 0
        self._began = self._ended = -_TICK
        self._thread: threading.Thread | None = None

    def enter(self, step: Step) -> None:
        with self._lock:
            if not self.steps and step.began - self._ended > _TICK:
                self._began = step.began
            self.steps.append(step)
            if step.shown is False:
                self._write("")
            elif not self._thread and (step.shown or watched()):
                self._thread = threading.Thread(target=self._draw, daemon=True)
                self._thread.start()

    def leave(self, step: Step) -> None:
        """With any steps within it that an error has left open."""
        with self._lock:
            if step in self.steps:
                del self.steps[self.steps.index(step) :]
            if not self.steps:
                self._ended = time.monotonic()
                self._write("")

    def _draw(self) -> None:
        while True:
            time.sleep(_TICK)
            with self._lock:
                if not self.steps:
                    self._thread = None
                    return
                wishes, spent = {step.shown for step in self.steps}, time.monotonic() - self._began
                if False not in wishes and (True in wishes or (spent > PATIENCE and watched())):
                    first = next((step for step in self.steps if step.total), None)
                    texts = dict.fromkeys(s.text(with_time_left=s is first) for s in self.steps)
                    self._write(f"[{spent:.0f} s] {': '.join(texts)}"[:_WIDTH])

    def _write(self, text: str) -> None:
        if text or self._drawn:
            with contextlib.suppress(OSError, ValueError):  # a closed stream must not stop the work
                sys.stderr.write(f"\r{text.ljust(self._drawn)}" + "\r" * (not text))
                sys.stderr.flush()
            self._drawn = len(text)


_line = _Line()


def watched() -> bool:
    """Whether output goes to a terminal or a notebook, and this is not a worker."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    seen = in_notebook or bool(sys.stderr and sys.stderr.isatty())
    return seen and multiprocessing.current_process().name == "MainProcess"


@contextlib.contextmanager
def step(
    label: str, total: float = 0, done: float = 0, shown: bool | None = None
) -> Iterator[Step]:
    """Steps nest. ``shown`` is True to show the line at once, and False to hide it."""
    own = Step(label, total, done, shown)
    if threading.current_thread() is not threading.main_thread():
        yield own
        return
    _line.enter(own)
    try:
        yield own
    finally:
        _line.leave(own)


def each(label: str, items: Sequence[T]) -> Iterator[T]:
    """The items, as a step."""
    with step(label, len(items) if len(items) > 1 else 0) as own:
        for item in items:
            yield item
            own.advance()
