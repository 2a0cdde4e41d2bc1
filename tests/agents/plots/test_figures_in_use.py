"""What people do with a figure once they have it, and what they put in its labels."""

import io
import pickle
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.text import Text

from crn_bandit_agents import compare, evaluate
from crn_bandit_agents.plots.palette import line_style
from crn_bandit_agents.plots.ticks import round_ticks
from crn_bandit_env import Scenario

SMALL = Scenario(means=[0.1, 0.7, 0.4], n_users=2, max_cycles=200)
BETA = r"MEGA, $\beta=0.8$"


@pytest.fixture(scope="module")
def table():
    return compare(["mega", "random", "oracle"], {"$a$": SMALL}, runs=4, progress=False, jobs=1)


def texts(figure):
    figure.draw_without_rendering()
    return {text.get_text(): text for text in figure.findobj(Text) if text.get_visible()}


def test_a_tight_box_keeps_the_legend_and_the_note_below_the_axis(table):
    figure, boxes = table.plot(), []
    parts = figure.axes[0].xaxis.label, figure.axes[0].get_legend(), figure.texts[0]
    figure.canvas.mpl_connect(
        "draw_event",
        lambda event: boxes.append([p.get_window_extent(event.renderer) for p in parts]),
    )
    figure.savefig(io.BytesIO(), format="png", bbox_inches="tight")
    label, legend, note = boxes[-1]
    assert label.y0 >= legend.y1 > legend.y0 >= note.y1 > note.y0 >= 0


@pytest.mark.parametrize("font_type", [3, 42])
def test_pdf_pages_get_no_type_3_font(table, font_type):
    file, figure = io.BytesIO(), table.plot("run")
    with matplotlib.rc_context({"pdf.fonttype": font_type}), PdfPages(file) as pages:
        pages.savefig(figure)
    content = file.getvalue()
    assert (b"/Type3" in content, b"/FontFile2" in content) == (False, font_type == 42)
    assert not any(text.get_path_effects() for text in figure.findobj(Text))


@pytest.mark.parametrize("choices", [{"yscale": "log"}, {"metric": "run"}, {"metric": "parts"}])
def test_a_pickled_figure_draws_the_same(table, choices):
    figure = table.plot(**choices)
    assert pickle.loads(pickle.dumps(figure))._repr_png_() == figure._repr_png_()


def test_show_hands_the_figure_to_pyplot_once(table, monkeypatch):
    shown = []
    monkeypatch.setattr(pyplot, "show", lambda: shown.append((pyplot.gcf(), pyplot.get_fignums())))
    pyplot.close("all")
    figure = table.plot()
    figure.show(), figure.show()
    pyplot.close("all")
    assert shown == [(figure, [1])] * 2


def test_threads_leave_the_settings_as_they_were(table):
    before = dict(matplotlib.rcParams)
    choices = {"labels": {"mega": BETA}, "math": True}
    with ThreadPoolExecutor(3) as threads:
        pictures = set(threads.map(lambda _: table.plot(**choices)._repr_png_()[0], range(6)))
    assert (len(pictures), dict(matplotlib.rcParams)) == (1, before)


@pytest.mark.parametrize("metric", ["regret", "parts"])
def test_math_is_on_request_and_only_in_the_labels(table, metric):
    for math in False, True:
        shown = texts(table.plot(metric, labels={"mega": BETA}, math=math))
        assert (shown[BETA].get_parse_math(), shown["$a$"].get_parse_math()) == (math, False)
    with pytest.raises(ValueError, match="cannot be typeset"):
        table.plot(labels={"mega": r"$\nonsense$"}, math=True)


def test_the_note_can_be_left_out(table):
    assert (len(table.plot().texts), len(table.plot(note=False).texts)) == (1, 0)


def test_any_two_of_the_first_eight_lines_differ_in_grey():
    assert len({line_style(place)["linestyle"] for place in range(8)}) == 8


@given(st.floats(-3, 6), st.floats(0.01, 8))
def test_a_logarithmic_axis_has_three_ticks_or_more(start, decades):
    axes, (low, high) = Figure().add_subplot(), (10**start, 10 ** (start + decades))
    axes.set(yscale="log", ylim=(low, high))
    round_ticks(axes.yaxis)
    assert 3 <= sum(low * 0.999999 <= tick <= high * 1.000001 for tick in axes.get_yticks()) <= 9


@pytest.mark.parametrize("choices", [{}, {"per_slot": True, "yscale": "log"}, {"metric": "parts"}])
def test_on_a_users_axes_the_legend_covers_nothing(table, choices):
    axes = Figure((3.3, 2.4)).add_subplot()
    table.plot(ax=axes, agents=["mega", "random"], **choices).draw_without_rendering()
    legend = axes.get_legend().get_window_extent()
    for line in axes.lines:
        assert (
            not line.get_transform().transform_path(line.get_path()).intersects_bbox(legend, False)
        )
    assert not any(bar.get_window_extent().overlaps(legend) for bar in axes.patches)


def test_the_picture_of_a_run_names_channels_means_and_colours(table):
    figure = table.plot("run", agents=["random"])
    assert {"1: 0.70", "2: 0.40", "0: 0.10", "seat 0", "seat 1", "collision"} <= set(texts(figure))


def test_many_changes_are_counted_and_not_marked():
    changes = [(slot, np.roll(SMALL.means, slot)) for slot in range(1, 200)]
    figure = evaluate("mega", SMALL.replace(changes=changes), runs=1).plot(per_slot=True)
    assert not figure.axes[0].collections
    assert "The 199 slots with a change of means" in figure.texts[0].get_text().replace("\n", " ")
    assert figure.axes[0].get_ylabel() == "regret per slot"


def test_latex_takes_labels_and_a_caption_and_explains_only_what_it_shows(table):
    labels = {"mega": BETA, "random": "50% $_$"}
    plain = table.to_latex(columns=["regret"], labels=labels, caption="Regret & more")
    assert r"\caption{Regret \& more}" in plain
    assert r"50\% \$\_\$ &" in plain
    assert ("ranked" in plain, "ranked" in table.to_latex()) == (False, True)
    assert f"{BETA} &" in table.to_latex(labels=labels, math=True)


def test_latex_heads_a_grids_columns_by_their_values():
    scenarios = [SMALL.replace(n_users=n) for n in (1, 2)]
    grid = compare(["mega", "random"], scenarios, runs=2, progress=False, jobs=1)
    written = grid.to_latex(caption="Load")
    assert r"overall & n\_users = 1 & n\_users = 2 \\" in written
    assert written.count("caption") == 1
    with pytest.raises(ValueError, match="name its scenario"):
        grid.to_latex(columns=["regret"], caption="Load")


def test_a_grids_scenarios_are_called_by_their_values():
    scenarios = [SMALL.replace(n_users=n, max_cycles=t) for n in (1, 2) for t in (5, 9)]
    grid = compare(["random"], scenarios, runs=1, progress=False, jobs=1)
    (axes,) = grid.plot(x="scenario").axes
    assert axes.get_xlabel() == "n_users, max_cycles"
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["1, 5", "1, 9", "2, 5", "2, 9"]
    (axes,) = grid.plot(x="scenario", labels={"scenario(n_users=1, max_cycles=5)": "few"}).axes
    assert (axes.get_xlabel(), axes.get_xticklabels()[0].get_text()[-3:]) == ("", "few")


@pytest.mark.parametrize("yscale", ["linear", "symlog"])
def test_a_curve_at_zero_is_clear_of_the_axis(yscale):
    table = compare(["oracle", "random"], SMALL, runs=1, progress=False, jobs=1)
    figure = table.plot("regret", agents=["oracle", "random"], yscale=yscale)
    figure.draw_without_rendering()
    (axes,) = figure.axes
    points = (axes.transData.transform((0, 0))[1] - axes.bbox.y0) * 72 / figure.dpi
    assert points > (axes.lines[0].get_linewidth() + axes.spines["bottom"].get_linewidth()) / 2


def test_a_title_stands_above_several_heat_maps():
    scenarios = [Scenario(n_users=n, n_channels=k, max_cycles=9) for n in (1, 2) for k in (2, 3)]
    grid = compare(["mega", "random"], scenarios, runs=1, progress=False, jobs=1)
    assert {"mega", "random", "Top"} <= set(texts(grid.plot(title="Top")))
