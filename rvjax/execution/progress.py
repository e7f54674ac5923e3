"""What a terminal or a notebook shows of work under way. Elsewhere, only a very long job's time."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

from rvjax.execution.devices import seats
from rvjax.execution.duration import Pace

_QUIET_SECONDS = 0.5  # work that ends sooner is not shown
_REDRAW_SECONDS = 0.25
_COMPILING = "Compiling for this model and size"


@dataclass(eq=False)
class _Task:
    title: str
    total: int | None  # unknown for a compilation
    is_shown: Callable[[], bool]
    done: int = 0
    ended: bool = False

    def advance(self, count: int) -> None:
        self.done += count


class _Board:
    """One display for all of a process's tasks, drawn by a thread until the last has ended."""

    def __init__(self) -> None:
        self._tasks: list[_Task] = []
        self._lock, self._idle = threading.Lock(), threading.Event()
        self._thread: threading.Thread | None = None

    @contextmanager
    def showing(self, task: _Task) -> Iterator[None]:
        with self._lock:
            self._tasks.append(task)
            if self._thread is None:
                self._idle.clear()
                self._thread = threading.Thread(target=self._draw, daemon=True)
                self._thread.start()
        try:
            yield
        finally:
            with self._lock:
                task.ended = True
                if self._thread is not None and all(other.ended for other in self._tasks):
                    self._idle.set()
                    self._thread.join()
                    self._tasks, self._thread = [], None

    def _visible(self) -> list[_Task]:
        """The bars, which stay, and one line for any compilations, unless a job wants quiet."""
        bars = [task for task in self._tasks if task.total is not None]
        active = [x for x in self._tasks if x.total is None and not x.ended and x.is_shown()]
        quiet = any(not (bar.is_shown() or bar.ended) for bar in bars)
        return [bar for bar in bars if bar.is_shown()] + ([] if quiet else active[:1])

    def _draw(self) -> None:
        while not self._idle.wait(_QUIET_SECONDS):
            if self._visible():
                with _screen() as draw:
                    while not self._idle.is_set():
                        draw(self._visible())
                        self._idle.wait(_REDRAW_SECONDS)
                    draw(self._visible())


_BOARD = _Board()


@contextmanager
def progress_bar(title: str, total: int, show: bool) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts finished items."""
    if not _is_watched():
        yield Pace(title, total, seats()).advance if show and sys.stderr else lambda count: None
        return
    with _BOARD.showing(task := _Task(title, total, lambda: show)):
        yield task.advance


def compiling(is_under_way: Callable[[], bool]) -> AbstractContextManager[None]:
    """For the wait for a program, which may only be loading."""
    return _BOARD.showing(_Task(_COMPILING, None, is_under_way)) if _is_watched() else nullcontext()


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def _is_watched() -> bool:
    return _in_notebook() or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def _screen() -> Iterator[Callable[[list[_Task]], None]]:
    """Yield a function that draws these tasks in the place of the last."""
    from rich.console import Console  # slow to import
    from rich.progress import Progress, TaskProgressColumn

    count = TaskProgressColumn("{task.completed:,}/{task.total:,}")
    options: dict[str, Any] = {"auto_refresh": False, "redirect_stdout": False}
    bars = Progress(*Progress.get_default_columns(), count, console=Console(stderr=True), **options)
    rows: dict[_Task, Any] = {}
    # rich's own live display would need ipywidgets in a notebook.
    cell = sys.modules["IPython.display"].DisplayHandle() if _in_notebook() else None

    def draw(tasks: list[_Task]) -> None:
        for task in rows.keys() - tasks:
            bars.remove_task(rows.pop(task))
        for task in tasks:
            if task not in rows:
                rows[task] = bars.add_task(task.title, total=task.total)
            bars.update(rows[task], completed=task.done)
        if cell is None:
            bars.live.transient = not tasks
            bars.refresh()
        else:
            cell.update(bars.make_tasks_table(bars.tasks))

    if cell is not None:
        cell.display(bars.make_tasks_table([]))
    with bars if cell is None else nullcontext():
        yield draw
