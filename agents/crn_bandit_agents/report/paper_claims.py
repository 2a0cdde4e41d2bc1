"""The paper's empirical claims, each with a verdict computed from the runs."""

import functools
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.analysis.results import Results
from crn_bandit_agents.analysis.statistics import (
    Interval,
    bootstrap,
    growth_exponent,
    paired_difference,
)
from crn_bandit_agents.engine.experiment import Curves
from crn_bandit_agents.report.tables import TextTable, figure
from crn_bandit_agents.studies.paper import DYNAMIC, FEW, FULL, PAIR, TOLD, contestants

LINEAR = 0.9  # A growth exponent above this counts as linear.
SIMILAR = 1.5  # Regrets within this factor count as similar.
SETTLED = 0.05  # A network that loses less than this share of the optimum counts as settled.
FEWEST_RUNS = 10  # With fewer, no interval is given for a statistic that rare bad runs decide.

# The main claims: the scenario, the claim, and a shorter wording if it needs one.
_MAIN = (
    (PAIR, "kl-ucb's collisions grow linearly", ""),
    (PAIR, "MEGA has less regret than kl-ucb", ""),
    (FEW, "MEGA's regret is sublinear", ""),
    (FEW, "MEGA collides less than rho-rand", ""),
    (FEW, "MEGA has less regret than rho-rand", ""),
    (FULL, "MEGA has less regret than rho-rand", ""),
    (FULL, "rho-rand has constant average regret", "rho-rand's regret grows linearly"),
    (DYNAMIC, "MEGA has less regret than rho-rand", ""),
    (
        DYNAMIC,
        "rho-rand does similarly when told N = 1, 2, 3 or 4",
        "rho-rand does alike, told any N",
    ),
)


class Claim(NamedTuple):
    """A claim, what was measured, and the verdict."""

    scenario: str
    claim: str
    measured: str
    verdict: str


def verdict(interval: Interval, limit: float, *, above: bool) -> str:
    """Judge the claim that a quantity is above, or below, a limit by its confidence interval.

    >>> verdict(Interval(2, 1, 3), 0, above=True), verdict(Interval(2, -1, 5), 0, above=True)
    ('holds', 'inconclusive')
    """
    if interval.low > limit or interval.high < limit:
        return "holds" if (interval.low > limit) == above else "doesn't hold"
    return "inconclusive"


def claims_table(results: Results, claims: Sequence[Claim] = ()) -> TextTable:
    """Return every claim. Judging takes a second, so give the ``claims`` if you have them."""
    claims = list(claims or judge_claims(results))
    notes = [
        "A verdict needs the whole 95% interval on one side: Student's for paired differences, "
        f"a bootstrap over runs otherwise. Spreads and settling need {FEWEST_RUNS} runs or more.",
        f"Linear means an exponent above {LINEAR} over the last decade of slots; similar, within a "
        f"factor of {SIMILAR}; settled, losing under {SETTLED:.0%} in the last tenth of the slots.",
        "The paper gives no means, horizons or join times, so these verdicts are for ours.",
    ]
    return TextTable("The paper's claims", Claim._fields, claims, notes, Claim._fields)


def main_claims_table(claims: Sequence[Claim]) -> TextTable:
    """Return the main claims, in a table that fits 80 columns."""
    outcomes = {(each.scenario, each.claim): (each.measured, each.verdict) for each in claims}
    rows = []
    for preset, claim, in_short in _MAIN:
        measured, judged = outcomes[preset, claim]
        measured = re.sub(r" \(.*", "", measured).replace("against", "vs")
        measured = re.sub(r"regret (\S+), .*, (\S+)", r"\1 to \2", measured)
        rows.append([preset.removeprefix("paper-"), in_short or claim, measured, judged])
    notes = ["6-of-9 is 6 users on 9 channels. In dynamic, users come and go."]
    return TextTable("The paper's main claims", Claim._fields, rows, notes, Claim._fields)


def tally(claims: Sequence[Claim]) -> str:
    """Count the verdicts, in a sentence."""
    counts = Counter(claim.verdict for claim in claims)
    held, failed, open_ = (counts[word] for word in ("holds", "doesn't hold", "inconclusive"))
    return (
        f"Of all {counts.total()} claims, {held} hold, {failed} do not, "
        f"and {open_} {'is' if open_ == 1 else 'are'} inconclusive."
    )


def judge_claims(results: Results) -> Iterator[Claim]:
    """Measure each of the paper's claims, and give its verdict."""
    by_preset = {preset: contestants(results, preset) for preset in (PAIR, FEW, FULL, DYNAMIC)}
    for preset, agents in by_preset.items():
        rivals = dict(agents)
        mega = rivals.pop("mega")
        for name, rival in rivals.items():
            if preset == PAIR:
                claim = f"{name}'s collisions grow linearly"
                yield _growth(preset, claim, rival, "collisions", linear=True)
            yield _lower(preset, f"MEGA has less regret than {name}", mega.regret, rival.regret)
            if preset != PAIR:
                claim = f"MEGA collides less than {name}"
                yield _lower(preset, claim, mega.collisions, rival.collisions)
                yield _varies_less(preset, name, mega, rival)
            if preset == FULL:
                claim = f"{name} has constant average regret"
                yield _growth(preset, claim, rival, "regret", linear=True)
                yield _advantage_grows(by_preset, name)
        if preset != DYNAMIC:
            yield _growth(preset, "MEGA's regret is sublinear", mega, "regret", linear=False)
            yield _settles(preset, mega, results)
    told = [results.by_scenario[DYNAMIC][agent].regret[:, -1] for agent in TOLD.values()]
    spread = bootstrap(lambda *runs: np.max(np.mean(runs, 1)) / np.min(np.mean(runs, 1)), *told)
    measured = "regret " + ", ".join(figure(runs.mean()) for runs in told)
    claim = "rho-rand does similarly when told N = 1, 2, 3 or 4"
    yield Claim(DYNAMIC, claim, measured, verdict(spread, SIMILAR, above=False))


def _bootstrap_if_enough(statistic: Callable[..., float], *samples: Curves) -> Interval:
    """Bootstrap a statistic that rare bad runs decide. With too few runs, its bounds are NaN."""
    interval = bootstrap(statistic, *samples)
    enough = min(map(len, samples)) >= FEWEST_RUNS
    return interval if enough else Interval(interval.value, math.nan, math.nan)


def _with_interval(interval: Interval, show: Callable[[float], str] = "{:.2f}".format) -> str:
    if math.isnan(interval.low):
        return f"{show(interval.value)} (too few runs for an interval)"
    return f"{show(interval.value)} ({show(interval.low)} to {show(interval.high)})"


def _lower(preset: str, claim: str, ours: Curves, theirs: Curves) -> Claim:
    difference = paired_difference(ours[:, -1], theirs[:, -1])
    measured = f"{figure(ours[:, -1].mean())} against {figure(theirs[:, -1].mean())}"
    return Claim(preset, claim, measured, verdict(difference, 0, above=False))


def _varies_less(preset: str, name: str, mega: Result, rival: Result) -> Claim:
    finals = mega.regret[:, -1], rival.regret[:, -1]
    spreads = " against ".join(figure(final.std(ddof=1)) for final in finals)
    excess = _bootstrap_if_enough(lambda ours, theirs: ours.std() - theirs.std(), *finals)
    claim = f"MEGA's regret varies less than that of {name}"
    return Claim(preset, claim, f"sd {spreads}", verdict(excess, 0, above=False))


def _growth(preset: str, claim: str, result: Result, metric: str, linear: bool) -> Claim:
    exponent = bootstrap(functools.partial(growth_exponent, result.slots), result.curve(metric))
    measured = f"exponent {_with_interval(exponent)}"
    return Claim(preset, claim, measured, verdict(exponent, LINEAR, above=linear))


def _advantage_grows(by_preset: dict[str, dict[str, Result]], rival: str) -> Claim:
    finals = []
    for preset in (FULL, FEW):
        finals += [by_preset[preset][name].regret[:, -1] for name in (rival, "mega")]
    gain = bootstrap(lambda a, b, c, d: a.mean() / b.mean() - c.mean() / d.mean(), *finals)
    full = finals[0].mean() / finals[1].mean()
    few = finals[2].mean() / finals[3].mean()
    claim = f"MEGA gains more on {rival} at N = K than at N < K"
    return Claim(FULL, claim, f"{full:.2f} against {few:.2f} times", verdict(gain, 0, above=True))


def _settles(preset: str, mega: Result, results: Results) -> Claim:
    fields = results.manifest["scenarios"][preset]
    best = sum(sorted(fields["means"])[-fields["n_users"] :])
    start = np.searchsorted(mega.slots, 0.9 * mega.slots[-1])
    late = (mega.regret[:, -1] - mega.regret[:, start]) / (mega.slots[-1] - mega.slots[start])
    loss = _bootstrap_if_enough(np.mean, late / best)
    measured = f"loses {_with_interval(loss, '{:.1%}'.format)}"
    return Claim(
        preset, "MEGA settles on the optimum", measured, verdict(loss, SETTLED, above=False)
    )
