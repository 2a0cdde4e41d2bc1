"""MEGA's measured regret beside the paper's bounds."""

import functools
import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from crn_bandit_agents.analysis.results import Results
from crn_bandit_agents.analysis.statistics import bootstrap, growth_exponent
from crn_bandit_agents.report.tables import TextTable, figure
from crn_bandit_agents.scripted.mega_theory import Bound, MegaTheory, centralized_lower_bound
from crn_bandit_agents.studies.paper import BETAS, DEPARTURES, FEW, FULL, LONG, PAIR


def bounds_table(results: Results) -> TextTable:
    """Return each bound beside what it bounds."""
    header = ["scenario", "bound", "measured", "value", "reading", "needs, and lacks"]
    notes = [
        "A bound is vacuous if earning nothing at all would meet it. Lemma 1 is taken with "
        "epsilon = d and delta = 0.05.",
        "Exploration and availability cannot be told apart in a run, so each is set against all "
        "regret that is not lost to collisions.",
        "After a departure, the measured regret is that of the whole next phase, which is more "
        "than the settling alone.",
    ]
    rows: list[list[str]] = []
    for preset in (PAIR, FEW, FULL):
        rows += _fixed_rows(results, preset)
    rows += _departure_rows(results)
    text = [name for name in header if name not in ("measured", "value")]
    return TextTable("MEGA against the theory", header, rows, notes, text)


def _row(scenario: str, name: str, measured: float, bound: Bound, worst: float) -> list[str]:
    """Write one bound's row. ``worst`` is the regret of earning nothing at all."""
    if bound.value >= worst:
        reading = "vacuous"
    elif measured <= bound.value:
        reading = "met"
    else:
        reading = "exceeded"
    return [scenario, name, figure(measured), figure(bound.value), reading, "; ".join(bound.unmet)]


def _fixed_rows(results: Results, preset: str) -> Iterator[list[str]]:
    fields = results.manifest["scenarios"][preset]
    mega = results.by_scenario[preset]["mega"]
    T, N = fields["max_cycles"], fields["n_users"]
    theory = MegaTheory(fields["n_channels"], N)
    worst = T * sum(sorted(fields["means"])[-N:])
    regret = mega.regret[:, -1].mean()
    collided = mega.lost_to_collisions[:, -1].mean()
    rest = max(regret - collided, 0.0)
    yield _row(preset, "collisions (Corollary 1)", collided, theory.collision_regret(T), worst)
    yield _row(preset, "availability (Corollary 2)", rest, theory.availability_regret(T), worst)
    yield _row(preset, "exploration (Lemma 4)", rest, theory.exploration_regret(T), worst)
    yield _row(preset, "regret (Theorem 1)", regret, theory.regret(T), worst)
    if floor := centralized_lower_bound(fields["means"], N) * math.log(T):
        reading = "above" if regret >= floor else "below"
        name = "centralized C ln T (lower)"
        yield [preset, name, figure(regret), figure(floor), reading, "T -> inf"]


def _departure_rows(results: Results) -> Iterator[list[str]]:
    fields = results.manifest["scenarios"][DEPARTURES]
    mega = results.by_scenario[DEPARTURES]["mega"]
    leaves = sorted(stays[0][1] for stays in fields["schedule"])
    for i, (t, end) in enumerate(pairwise(leaves), 1):
        left = len(leaves) - i
        before, after = np.interp([t, end], mega.slots, mega.regret.mean(axis=0))
        bound = MegaTheory(fields["n_channels"], left).departure_regret(t)
        worst = (end - t) * sum(sorted(fields["means"])[-left:])
        yield _row(
            DEPARTURES, f"departure, {left} left (Proposition 2)", after - before, bound, worst
        )


def exponents_table(results: Results) -> TextTable:
    """Return the measured growth of MEGA's regret for several values of beta."""
    fields = results.manifest["scenarios"][LONG]
    rows = []
    for beta in BETAS:
        mega = results.by_scenario[LONG][f"mega(beta={beta})"]
        fit = bootstrap(functools.partial(growth_exponent, mega.slots), mega.regret)
        theory = MegaTheory(fields["n_channels"], fields["n_users"], beta=beta)
        measured = f"{fit.value:.2f} ({fit.low:.2f} to {fit.high:.2f})"
        proven = f"{theory.exponent():.2f}" + ("" if beta > 2 / 3 else ", not proven")
        rows.append([str(beta), figure(mega.regret[:, -1].mean()), measured, proven])
    title = f"Growth of MEGA's regret: N = {fields['n_users']}, K = {fields['n_channels']}"
    notes = [f"Fitted over the last decade of {fields['max_cycles']:,} slots."]
    return TextTable(title, ["beta", "regret", "measured exponent", "Theorem 1's"], rows, notes)
