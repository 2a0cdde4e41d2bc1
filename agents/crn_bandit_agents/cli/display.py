"""Tables and progress bars in the terminal."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from typing import Any

import rich.box
import rich.progress
import rich.table
from numba.core import event
from rich.console import Console

from crn_bandit_agents.benchmark.report.tables import Table

# Names stay text: nothing is read as markup.
_PLAIN: dict[str, Any] = {"markup": False, "emoji": False, "highlight": False}
_OPTIONAL = ("fairness", "exponent", "median", "behind leader", "collisions")
messages = Console(stderr=True, soft_wrap=True, **_PLAIN)


def show(table: Table) -> None:
    """Print a table. In a narrow terminal its lesser columns are left out."""
    console = Console(**_PLAIN)
    if not console.is_terminal:
        console.width = 240
    shown = list(range(len(table.header)))
    widths = [2 + max(len(row[i]) for row in (table.header, *table.rows)) for i in shown]
    optional = [table.header.index(name) for name in _OPTIONAL if name in table.header]
    if "overall" in table.header:
        optional = shown[: table.header.index("overall") : -1]
    while optional and sum(widths[i] for i in shown) > console.width:
        shown.remove(optional.pop(0))
    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0))
    for name in (table.header[i] for i in shown):
        is_text = name in table.text
        grid.add_column(
            name, justify="left" if is_text else "right", no_wrap=not is_text, overflow="fold"
        )
    for row in table.rows:
        grid.add_row(*(row[i] for i in shown))
    console.print(f"\n{table.title}", style="bold")
    console.print(grid)
    for note in table.notes:
        console.print(note, style="dim")


@contextlib.contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Show a bar, and give the function that moves it on. Say so if numba has to compile."""
    columns = (
        rich.progress.TextColumn(label, markup=False),
        rich.progress.BarColumn(),
        rich.progress.TaskProgressColumn(),
        rich.progress.TimeElapsedColumn(),
        rich.progress.TimeRemainingColumn(),
    )
    with (
        event.install_listener("numba:compile", _CompileNotice()),
        rich.progress.Progress(*columns, console=messages, disable=not total) as bar,
    ):
        task = bar.add_task("", total=total)
        yield lambda done: bar.advance(task, done)


@contextlib.contextmanager
def telling() -> Iterator[None]:
    """Meanwhile, print what the package has to say: what it waits for, or found damaged."""
    logger, handler = logging.getLogger("crn_bandit_agents"), _Teller()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


class _Teller(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        messages.print(record.getMessage())


class _CompileNotice(event.Listener):
    told = False

    def on_start(self, started: event.Event) -> None:
        if not self.told and started.data["dispatcher"].py_func.__module__.startswith("crn_bandit"):
            messages.print("Compiling what this needs. It takes some seconds, and only once.")
            self.told = True

    def on_end(self, ended: event.Event) -> None:
        pass
