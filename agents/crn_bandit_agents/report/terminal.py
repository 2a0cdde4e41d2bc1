"""Tables and progress bars in the terminal, or in a notebook."""

import contextlib
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import rich.progress
from numba.core import event
from rich.console import Console

from crn_bandit_agents.report.tables import TextTable
from crn_bandit_agents.report.text import as_text, paragraph
from crn_bandit_env.compiling.interpreting import compiling_notice

_UNLIMITED = 240
_REDRAW_EVERY = 0.25  # seconds

# Brackets and colons in names must not be read as rich's markup.
_PLAIN: dict[str, Any] = {"markup": False, "emoji": False, "highlight": False, "soft_wrap": True}
messages = Console(stderr=True, force_jupyter=False, **_PLAIN)


def width() -> int:
    """Return the terminal's width. A file or a pipe has none, unless COLUMNS asks for one."""
    console = Console(force_jupyter=False)
    is_asked = "COLUMNS" in os.environ and "LINES" not in os.environ  # readline exports both.
    return console.width if console.is_terminal or is_asked else _UNLIMITED


def show(table: TextTable) -> None:
    """Print a table. If columns have to be left out, it says which."""
    print(f"\n{as_text(table, width())}")


def say(sentence: str) -> None:
    """Print a text, broken between words."""
    print(paragraph(sentence, width()))


@contextlib.contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Show a bar, and give the function that moves it on. Say so if numba has to compile."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    bar = _notebook_bar if hasattr(shell, "kernel") else _terminal_bar
    with event.install_listener("numba:compile", _CompileNotice()), bar(label, total) as tick:
        yield tick


@contextlib.contextmanager
def _terminal_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    columns = (
        rich.progress.TextColumn(label, markup=False),
        rich.progress.BarColumn(),
        rich.progress.TaskProgressColumn(),
        rich.progress.TimeElapsedColumn(),
        rich.progress.TimeRemainingColumn(),
    )
    with rich.progress.Progress(*columns, console=messages, disable=not total) as bar:
        task = bar.add_task("", total=total)
        yield lambda done: bar.advance(task, done)


@contextlib.contextmanager
def _notebook_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Keep one output of the cell up to date. Unlike rich's bar, this needs no widgets."""
    began = time.monotonic()
    done = 0
    drawn = 0.0  # When the bar was last drawn.

    def content() -> dict[str, str]:
        share = min(done / total, 1) if total else 1
        text = f"{share:.0%}, {time.monotonic() - began:.0f} s"
        html = f'{label} <progress value="{share:.3f}"></progress> {text}'
        return {"text/plain": f"{label} {text}", "text/html": html}

    output = sys.modules["IPython.display"].display(content(), raw=True, display_id=True)

    def tick(more: int) -> None:
        nonlocal done, drawn
        done += more
        if time.monotonic() > drawn + _REDRAW_EVERY:
            drawn = time.monotonic()
            output.update(content(), raw=True)

    yield tick
    output.update(content(), raw=True)


@contextlib.contextmanager
def printing_logs() -> Iterator[None]:
    """Print the package's log messages in this context: what it waits for, or found damaged."""
    logger = logging.getLogger("crn_bandit_agents")
    handler = _PrintHandler()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


class _PrintHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        messages.print(record.getMessage())


class _CompileNotice(event.Listener):
    told = False

    def on_start(self, started: event.Event) -> None:
        if not self.told and started.data["dispatcher"].py_func.__module__.startswith("crn_bandit"):
            messages.print(compiling_notice())
            self.told = True

    def on_end(self, ended: event.Event) -> None:
        pass
