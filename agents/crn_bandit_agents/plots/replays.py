"""The picture of a replay, and its animation."""

import math
from os import PathLike
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from crn_bandit_agents.engine.tasks import Tick
from crn_bandit_agents.files import replacing
from crn_bandit_agents.plots import style
from crn_bandit_agents.plots.legends import legend_below
from crn_bandit_agents.plots.palette import COLOURS
from crn_bandit_agents.plots.runs import channel_labels, legend_entries
from crn_bandit_agents.plots.texts import find_fonts, short
from crn_bandit_agents.plots.ticks import round_ticks
from crn_bandit_agents.studies.replay import Replay
from crn_bandit_env.envs import rendering
from crn_bandit_env.parsing.values import as_path

MOST_COLUMNS = 600

_WIDTH = 7.0  # inches
_MOST_FRAMES, _FRAME_MS, _LAST_FRAME_MS = 100, 100, 2000
_ROOM = 1.5  # Beside a bar of means, for the senders. It is in units of the mean.


def picture(run: Replay, title: str | None) -> Figure:
    """Draw a replay. Beside its history stand the channels in its last slot."""
    with style.styled():
        return _Picture(run, title).figure


def animate(
    run: Replay, path: str | PathLike[str], title: str | None, tick: Tick = lambda frames: None
) -> None:
    """Write a GIF in which the history grows."""
    if (file := as_path(path)).suffix.lower() != ".gif":
        raise ValueError(f"an animation's file must end in .gif, unlike {file}")
    frames = []
    with style.styled():
        drawn = _Picture(run, title)
        drawn.figure.set_dpi(110)
        canvas: Any = FigureCanvasAgg(drawn.figure)
        canvas.draw()
        drawn.figure.set_layout_engine("none")  # So that the axes stand still.
        # One palette for all frames lets each store only what has changed.
        palette = _image_of(canvas).quantize(128)
        for column in np.linspace(0, len(drawn.rows) - 1, count_frames(run)).round().astype(int):
            drawn.show_until(column)
            canvas.draw()
            frames.append(_image_of(canvas).quantize(palette=palette, dither=Image.Dither.NONE))
            tick(1)
    durations = [_FRAME_MS] * (len(frames) - 1) + [_LAST_FRAME_MS]
    with replacing(file) as out:
        frames[0].save(
            out, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0
        )


def count_frames(run: Replay) -> int:
    """Return how many frames a replay's animation has."""
    return min(len(run.slots), _MOST_FRAMES)


def _image_of(canvas: Any) -> Image.Image:
    return Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3])


class _Picture:
    """The channels in one slot, on the left; and their history until then, on the right.

    Attributes:
        rows: Those of the replay that are drawn, a column each.
    """

    def __init__(self, run: Replay, title: str | None) -> None:
        self.run, K = run, run.scenario.n_channels
        step = math.ceil(len(run.slots) / MOST_COLUMNS)
        self.rows = rows = np.arange(len(run.slots))[::-step][::-1]  # The last is among them.
        self._means_vary = bool(np.ptp(run.means, axis=0).any())
        # The best channel is on top, unless that would change as the slots go by.
        self._order = np.arange(K) if self._means_vary else np.argsort(-run.means[0], kind="stable")
        actions, emitters = run.actions[rows].astype(np.int64), run.emitters[rows].astype(np.int64)
        cells = rendering.occupancy(actions, K, run.collided[rows], emitters)
        self._colours = rendering.colours(cells[self._order])

        height = float(np.clip(0.19 * K, 0.9, 3.2))
        heights = [height, min(height, 1.1), 0.6] if self._means_vary else [height, 0.6]
        self.figure = style.new_figure(sum(heights) + 0.9, _WIDTH)
        grid = self.figure.add_gridspec(len(heights), 2, height_ratios=heights, width_ratios=[1, 4])
        self._now = self.figure.add_subplot(grid[0, 0])
        panels = [self.figure.add_subplot(grid[row, 1]) for row in range(len(heights))]
        gap = int(run.slots[rows[1]] - run.slots[rows[0]]) if len(rows) > 1 else 1
        span = run.slots[rows[0]] - gap / 2, run.slots[-1] + gap / 2
        image: dict[str, Any] = {
            "extent": (*span, K - 0.5, -0.5),
            "aspect": "auto",
            "interpolation": "none",
        }

        self._history = panels[0].imshow(self._colours, **image)
        panels[0].set_yticks([])
        heading = panels[0].set_title(
            short(f"{run.agent}, run {run.run}" if title is None else title, 70)
        )
        self._draw_channels(height)
        if self._means_vary:
            self._draw_means(panels[1], image)
        self._draw_curve(panels[-1])
        for panel in panels:
            panel.set_xlim(span)
            round_ticks(panel.xaxis)
            panel.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
            panel.tick_params(labelbottom=panel is panels[-1])
        if run.slots[0] > gap:  # In a late window, ticks such as 5.025k would be hard to read.
            panels[-1].xaxis.set_major_formatter("{x:,.0f}")
        entries = legend_entries(np.append(cells, np.flatnonzero((actions < K).any(axis=0))))
        notes = [f"One slot in {gap:,} is drawn."] if gap > 1 else []
        if run.scenario.mean_table().shape[0] > 1:
            notes.append("Means are averages over the seats.")
        handles, labels = [handle for handle, _ in entries], [label for _, label in entries]
        legend_below(panels[-1], handles, labels, " ".join(notes))
        find_fonts([heading])
        self.show_until(len(rows) - 1)

    def show_until(self, column: int) -> None:
        """Show the slots up to that of a column."""
        run, row = self.run, self.rows[column]
        shown = self._colours.copy()
        shown[:, column + 1 :] = 255
        self._history.set_data(shown)
        self._curve.set_data(run.slots[self.rows[: column + 1]], self._totals[: column + 1])
        means = run.means[row, self._order]
        self._bars.set_data(means)
        self._now.set_title(f"slot {run.slots[row]:,}")

        # The senders of a channel stand side by side. A collider has a black ring.
        actions = np.concatenate([run.actions[row], run.emitters[row]])
        who = np.arange(len(actions))
        who[run.scenario.n_users :] = rendering.EMITTER
        collided = np.append(run.collided[row], np.zeros(run.emitters.shape[1], np.bool_))
        sends = actions < len(means)
        channels = actions[sends]
        before = np.array([np.count_nonzero(channels[:i] == k) for i, k in enumerate(channels)])
        spacing = min(0.3, (_ROOM - 0.3) / max(before.max(initial=0), 1))
        places = np.argsort(self._order)[channels]
        self._senders.set_offsets(np.column_stack([1.15 + spacing * before, places]))
        self._senders.set_facecolor(rendering.colours(who[sends]) / 255)  # type: ignore[arg-type]
        self._senders.set_edgecolor(["black" if c else "none" for c in collided[sends]])

    def _draw_channels(self, height: float) -> None:
        """Draw a bar for each channel's mean, with room for its senders."""
        axes, K = self._now, len(self._order)
        edges = np.arange(K + 1) - 0.5
        self._bars = axes.stairs(
            np.zeros(K), edges, orientation="horizontal", fill=True, color="0.85"
        )
        size = float(np.clip(72 * height / K * 0.65, 2, 8))
        self._senders = axes.scatter([], [], size**2, linewidths=size / 6)
        labels = channel_labels(self._order, self.run.means[0], height)
        if self._means_vary:
            labels = {place: str(place) for place in labels}
        axes.set_yticks(list(labels), list(labels.values()))
        axes.set_ylabel("channel" if self._means_vary else "channel: mean")
        axes.set_xticks([0.5, 1 + _ROOM / 3], ["mean", "senders"])
        axes.set(xlim=(0, 1 + _ROOM), ylim=(K - 0.5, -0.5))
        axes.tick_params(length=0)
        axes.spines["bottom"].set_visible(False)

    def _draw_means(self, axes: Any, image: dict[str, Any]) -> None:
        shown = axes.imshow(self.run.means[self.rows].T, "Greens", vmin=0, vmax=1, **image)
        axes.set_yticks(np.unique(np.linspace(0, len(self._order) - 1, 3).round()))
        axes.set_ylabel("channel")
        bar = axes.inset_axes((-0.17, 0, 0.015, 1))
        self.figure.colorbar(shown, bar, label="mean", ticks=[0, 1], location="left")
        bar.set_in_layout(False)

    def _draw_curve(self, axes: Any) -> None:
        name = self.run.ranked_by
        self._totals = getattr(self.run, name)[self.rows]
        marker = "o" if len(self.rows) == 1 else ""
        (self._curve,) = axes.plot(
            self.run.slots[self.rows], self._totals, color=COLOURS[0], marker=marker
        )
        axes.set(xlabel="slot", ylabel=name)
        round_ticks(axes.yaxis)
        axes.locator_params("y", nbins=3)
