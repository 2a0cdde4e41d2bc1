import io
import re
import warnings

import numpy as np
import pytest
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy import stats

from crn_bandit_agents import compare, evaluate
from crn_bandit_agents.plots import texts as plot_texts
from crn_bandit_agents.plots.palette import Palette
from crn_bandit_env import Scenario
from crn_bandit_env.plugins.agents import AgentSpec

pytestmark = pytest.mark.filterwarnings("error")

SMALL = Scenario(n_channels=4, n_users=2, max_cycles=200)
ONE = {"means": [0.1, 0.9], "n_users": 1}  # Channel 0 loses 0.8 a slot.


class Worst:
    def __init__(self, n_channels, seed):
        pass

    def act(self, observation):
        return 0


def table_of(agents, scenarios=SMALL, runs=4):
    return compare(agents, scenarios, runs=runs, progress=False, jobs=1)


@pytest.fixture(scope="module")
def many():
    rivals = ["mega", "nomad", "selfish", "random", "aloha", "cfl", "ucb1", "kl-ucb", "oracle"]
    return table_of([*rivals, "thompson", Worst], {"a": SMALL, "b": SMALL.replace(n_users=3)})


@pytest.fixture(scope="module")
def sweep():
    agents = [*(f"mega(beta={beta})" for beta in (0.3, 0.5, 0.8)), "random"]
    return table_of(agents, [SMALL.replace(n_users=n) for n in (1, 2, 4)])


def lines(figure):
    return {line.get_label(): line for line in figure.axes[0].lines}


def texts(figure):
    figure.draw_without_rendering()
    return [text for text in figure.findobj(Text) if text.get_text() and text.get_visible()]


def test_a_curve_is_the_mean_with_students_interval(many):
    figure = many.plot("collisions", scenario="a", agents=["mega"])
    result = many.results.by_scenario["a"]["mega"]
    assert np.array_equal(lines(figure)["mega"].get_xdata(), result.slots)
    assert lines(figure)["mega"].get_ydata() == pytest.approx(result.collisions.mean(axis=0))
    band = figure.axes[0].collections[0].get_paths()[0].vertices
    final = result.collisions[:, -1]
    ends = sorted(set(band[band[:, 0] == 200, 1]))
    assert ends == pytest.approx(
        np.maximum(stats.t.interval(0.95, 3, final.mean(), stats.sem(final)), 0)
    )


def test_a_default_figure_has_eight_colours_and_the_users_own(many):
    figure = many.plot(scenario="a")
    assert {"Worst", "mega"} <= lines(figure).keys()
    assert len({line.get_color() for line in lines(figure).values()}) == len(lines(figure)) == 8
    assert any("8 of 11 agents" in text.get_text().replace("\n", " ") for text in texts(figure))
    assert len(lines(many.plot(scenario="a", agents=many.summary.agent.unique()))) == 11


def test_an_agent_keeps_its_colour(many):
    figures = [
        many.plot(scenario="a"),
        many.plot("reward", "b", ["nomad", Worst]),
        many.plot("regret", x="n_users"),
        many.plot("fairness", "b", x="agent"),
        many.plot(),
    ]
    for agent in ("Worst", "nomad"):
        assert len({lines(figure)[agent].get_color() for figure in figures}) == 1
    alone = evaluate("mega", SMALL, runs=2).plot()
    assert lines(alone)["mega"].get_color() == lines(figures[0])["mega"].get_color()


def test_thirty_two_agents_differ_in_colour_or_dashes():
    names = [f"agent {i}" for i in range(32)]
    assert len({str(Palette(names).line(name)) for name in names}) == 32


def test_labels_scales_and_the_users_axes(many):
    theirs = Figure()
    left, right = theirs.subplots(1, 2)
    right.plot([1, 2], [3, 4], label="bound")
    choices = {"agents": ["MEGA", Worst], "xscale": "log", "yscale": "log", "scenario": "a"}
    assert many.plot(labels=["paper", "_ours $x$"], ax=right, **choices) is theirs
    legend = right.get_legend().get_texts()
    assert {text.get_text() for text in legend} == {"bound", "paper", "_ours $x$"}
    assert not any(text.get_parse_math() for text in legend)
    assert (right.get_xscale(), right.get_yscale(), left.has_data()) == ("log", "log", False)
    assert "paper" in lines(many.plot(scenario="a", labels={"mega": "paper"}))


def test_results_plotted_together_differ_in_colour():
    axes = Figure().subplots()
    for n_users in (1, 2):
        evaluate("mega", SMALL.replace(n_users=n_users), runs=2).plot(ax=axes, label=f"N={n_users}")
    assert len({line.get_color() for line in axes.lines}) == 2
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["N=1", "N=2"]


def test_a_grid_over_one_field_is_a_curve_against_it():
    table = table_of([Worst, "random"], [Scenario(**ONE, max_cycles=t) for t in (100, 10, 50)])
    figure = table.plot()
    assert lines(figure)["Worst"].get_xydata() == pytest.approx(
        np.array([[10, 8], [50, 40], [100, 80]])
    )
    assert figure.axes[0].get_xlabel() == "horizon, T"
    bars = np.array(figure.axes[0].collections[1].get_segments())[:, :, 1]
    rows = table.summary.query("agent == 'random'").sort_values("slots")
    assert bars == pytest.approx(rows[["regret_ci_low", "regret_ci_high"]].to_numpy().clip(min=0))


def test_a_grid_over_a_parameter_has_the_others_as_level_lines(sweep):
    drawn = lines(sweep.plot(scenario="scenario(n_users=2)"))
    assert drawn["mega"].get_xdata() == pytest.approx([0.3, 0.5, 0.8])
    assert len(set(drawn["random"].get_ydata())) == 1
    assert len(lines(sweep.plot(scenario="scenario(n_users=2)", x="slot"))) == 4


def test_a_grid_over_two_values_is_a_heat_map(sweep):
    grid = [Scenario(means=[0.1, 0.9], n_users=n, max_cycles=t) for n in (1, 2) for t in (10, 50)]
    (image,) = table_of([Worst], grid).plot().axes[0].images
    # Two users on channel 0 always collide, and lose 1 a slot.
    assert image.get_array().filled() == pytest.approx(np.array([[8, 10], [40, 50]]))
    axes = sweep.plot(agents="mega").axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("users, N", "beta")
    assert axes.images[0].get_array().shape == (3, 3)


def test_none_is_a_value_like_any_other():
    table = table_of([f"selfish(window={window})" for window in (100, None, 20)])
    axes = table.plot().axes[0]
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["20", "100", "None"]
    assert axes.lines[0].get_ydata() == pytest.approx(table.summary.regret_mean[[2, 0, 1]])


def test_a_point_that_failed_is_a_gap():
    class Fragile(Worst):
        def __init__(self, n_channels, seed):
            assert n_channels != 3

    with pytest.warns(UserWarning, match="Fragile"):
        table = table_of([Fragile, "random"], [SMALL.replace(n_channels=k) for k in (2, 3, 4)])
    figure = table.plot()
    assert np.isnan(lines(figure)["Fragile"].get_ydata()).tolist() == [False, True, False]
    assert any("failed" in text.get_text() for text in texts(figure))
    assert "for lack of results on some scenario: Fragile" in " ".join(repr(table).split())


def test_a_sweep_beside_its_default_and_a_baseline():
    table = table_of(
        ["mega", "nomad", *(f"mega(c={c}, d={d})" for c in (1, 2) for d in (0.1, 0.2))]
    )
    assert table.plot().axes[0].images[0].get_array().shape == (2, 2)
    swept = lines(table.plot(agents=["mega", "nomad"], x="c", labels={"mega": "MEGA"}))
    assert swept.keys() == {"MEGA", "nomad", "MEGA(d=0.1)", "MEGA(d=0.2)"}
    assert swept["MEGA"].get_color() == lines(table.plot(x="slot"))["mega"].get_color()


def test_each_of_the_users_classes_is_shown():
    class Tuned:
        def __init__(self, n_channels, seed, knob):
            pass

        def act(self, observation):
            return 1

    variants = [AgentSpec("Tuned", Tuned, {"knob": i}) for i in range(10)]
    assert "Worst" in lines(
        table_of([*variants, Worst], Scenario(**ONE, max_cycles=9)).plot(x="slot")
    )


def test_one_agent_twice_on_the_users_axes(many):
    axes = Figure().subplots()
    many.plot(scenario=SMALL, agents="mega", ax=axes, yscale="symlog")
    many.plot(scenario="b", agents="mega", ax=axes, title="5$ & 10% vs 6$")
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["mega", "mega: b"]
    assert len({repr(line._unscaled_dash_pattern) for line in axes.lines}) == 2
    assert axes.get_ylim()[1] > max(line.get_ydata()[-1] for line in axes.lines)
    axes.figure.savefig(io.BytesIO(), format="png")  # The title is no formula.
    many.plot(scenario="a", ax=(other := Figure().subplots()))
    assert "8 of 11 agents" in other.get_legend().get_title().get_text()


def test_joins_leaves_and_changes_are_marked():
    fields = {"schedule": [[(0, 60)], [(20, 100)]], "changes": [(80, [0.9, 0.1])]}
    figure = evaluate("mega", Scenario(means=[0.1, 0.9], max_cycles=100, **fields), runs=1).plot()
    axes = figure.axes[0]
    marks = [c.get_offsets()[0, 0] for c in axes.collections if isinstance(c, PathCollection)]
    rules = [c.get_segments()[0][0, 0] for c in axes.collections if isinstance(c, LineCollection)]
    assert marks == rules == [20, 60, 80]
    legend = [text.get_text() for text in axes.get_legend().get_texts()]
    assert legend == ["mega", "join", "leave", "change of means"]


def test_channels_with_memory_are_plotted_by_reward():
    result = evaluate("mega", Scenario(markov=[(0.1, 0.1)] * 3, n_users=1, max_cycles=50), runs=2)
    assert result.plot().axes[0].get_ylabel() == "reward of all users per slot"


def test_every_kind_fits_a_column_with_readable_text_and_no_type_3_font(many, sweep):
    long = {"mega": "a label that is far too long for one line of a legend, $\\alpha$ and all " * 2}
    kinds = [many.plot(kind, "a", labels=long) for kind in ("regret", "parts", "run")]
    kinds += [many.plot("fairness", "a", x="agent", labels=long), many.plot(), sweep.plot()]
    kinds += [sweep.plot(agents="mega"), sweep.plot(x="n_users", y="n_channels")]
    suite = compare(["mega(c=1)"], "suite", runs=1, progress=False)
    for figure in [*kinds, suite.plot(), suite.plot("profiles")]:
        figure.savefig(pdf := io.BytesIO(), format="pdf")  # As a user would, outside our style.
        size = re.search(rb"/MediaBox \[ ?0 0 ([\d.]+) ([\d.]+)", pdf.getvalue())
        assert float(size[1]) <= 3.4 * 72
        assert float(size[2]) <= 9 * 72
        assert b"/Type3" not in pdf.getvalue()
        assert b"/FontFile2" in pdf.getvalue()
        assert min(text.get_fontsize() for text in texts(figure)) >= 7
        legend = figure.axes[0].get_legend()
        for text in [*figure.texts, *(legend.get_texts() if legend else [])]:
            box = text.get_window_extent()
            assert -1 <= box.x0 < box.x1 <= figure.bbox.x1 + 1, text


def test_letters_that_no_font_has_get_one_warning(many, monkeypatch):
    monkeypatch.setattr(
        plot_texts, "_font_with", lambda letter: "DejaVu Sans" if letter == "λ" else None
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        many.plot(scenario="a", labels={"mega": "λ 信道"}).savefig(io.BytesIO(), format="pdf")
    assert [str(warning.message)[:26] for warning in caught] == ["No installed font has '信道'"]


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"metric": "regert"}, "Did you mean 'regret'"),
        ({"agents": ["mgea"]}, "Did you mean 'mega'"),
        ({"scenario": "c"}, "unknown scenario 'c'. Choose from: a, b"),
        ({"metric": "run"}, "for one scenario. Give one of: a, b"),
        ({"labels": ["x"]}, "one for each of agents"),
        ({"yscale": "lg"}, "yscale must be 'linear', 'log' or 'symlog'"),
        ({"x": "n_channels"}, "several scenarios have the same n_channels"),
        ({"y": "n_users"}, "y needs an x"),
        ({"ax": [1]}, "ax must be one matplotlib Axes"),
        ({"colour": "red"}, "unknown parameter 'colour'"),
    ],
)
def test_bad_requests(many, choices, message):
    with pytest.raises(ValueError, match=message):
        many.plot(**choices)
