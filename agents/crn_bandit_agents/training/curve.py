"""A training's learning curve: as a CSV file, as a figure, and for TensorBoard."""

import csv
import math
from pathlib import Path
from typing import Any

from crn_bandit_agents.analysis.results import as_csv
from crn_bandit_agents.files import write_text
from crn_bandit_agents.plots.builder import blank_plot
from crn_bandit_agents.plots.palette import COLOURS
from crn_bandit_agents.plots.style import styled
from crn_bandit_agents.plots.texts import short
from crn_bandit_agents.report.figures import save
from crn_bandit_env.extras import require

Point = dict[str, float]  # Its first entry says how far training had come. NaN is no value.


class LearningCurve:
    """The points of a curve, whose files stand beside a model's.

    Args:
        out: The model's file.
        tensorboard: A folder to which each point is also logged.
    """

    def __init__(self, out: Path, tensorboard: Path | None = None) -> None:
        self.points: list[Point] = []
        self.stem = out.with_name(out.stem + "-curve")
        self._title = f"Learning curve: {short(out.name)}"
        self._file = out.with_name(out.stem + "-curve.csv")
        self._writer: Any = None
        if tensorboard is not None:
            require("tensorboard", "--tensorboard")
            from tensorboard.summary import Writer

            tensorboard.mkdir(parents=True, exist_ok=True)
            self._writer = Writer(str(tensorboard))

    def reload(self) -> None:
        """Take back the points that were saved, if the file is still there."""
        text = self._file.read_text("utf-8-sig", "replace") if self._file.is_file() else ""
        try:
            for row in csv.DictReader(text.splitlines()):
                point = {key: float(cell or "nan") for key, cell in row.items()}
                first = next(iter(point))
                self.points.append(point | {first: int(point[first])})
        except (ValueError, TypeError, csv.Error):
            raise ValueError(f"{self._file} has been changed. Move it away, and resume") from None

    def add(self, point: Point) -> None:
        """Add a point."""
        self.points.append(point)
        (_, step), *values = point.items()
        for name, value in values:
            if self._writer and not math.isnan(value):
                self._writer.add_scalar(f"curve/{name}", value, int(step))

    def save(self) -> None:
        """Write the CSV file, and what TensorBoard has not yet got."""
        if self.points:
            write_text(self._file, as_csv(self.points), may_be_open=True)
        if self._writer:
            self._writer.flush()

    def draw(self, names: list[str], xlabel: str, ylabel: str, unit: float = 1) -> None:
        """Draw some of the points' entries against their first, which is divided by ``unit``."""
        with styled():
            figure, axes = blank_plot(self._title, 2.4)
            for name, colour in zip(names, COLOURS, strict=False):
                points = [point for point in self.points if not math.isnan(point[name])]
                steps = [next(iter(point.values())) / unit for point in points]
                marks = ".-" if len(points) <= 101 else "-"
                axes.plot(steps, [p[name] for p in points], marks, color=colour, label=name)
            axes.set(xlabel=xlabel, ylabel=ylabel)
            if len(names) > 1:
                axes.legend(loc="lower right")
            save(figure, self.stem)
