"""The paper's experiments."""

from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.analysis.results import Results
from crn_bandit_agents.engine.experiment import Experiment
from crn_bandit_agents.studies.study import Entry, Study
from crn_bandit_env.parsing.checks import Index, RunCount, check
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.reading.scenarios import as_scenario

TITLE = "Avner and Mannor (2014), reproduced"

PAIR, FEW, FULL, DYNAMIC = "paper-pair", "paper-6-of-9", "paper-12-of-12", "paper-dynamic"
DEPARTURES, LONG = "fifo-dynamic", "long-6-of-9"
BETAS = (0.3, 0.5, 0.67, 0.8, 0.9)
TOLD = {n: f"rho-rand(n_users={n})" for n in (1, 2, 3, 4)}
RHO_RAND = {FEW: "rho-rand", FULL: "rho-rand", DYNAMIC: TOLD[2]}


def paper_study(seed: int = 0, runs: int | None = None) -> Study:
    """Return the paper's experiments, and those that test its theory. ``runs`` overrides theirs."""
    seed, runs = check("seed", seed, Index), runs if runs is None else check("runs", runs, RunCount)
    plan = [(PAIR, as_scenario(PAIR), 50, ["mega", "kl-ucb", "epsilon-greedy"])]
    for name, count in ((FEW, 50), (FULL, 50), (DYNAMIC, 20)):
        rivals = list(TOLD.values()) if name == DYNAMIC else [RHO_RAND[name]]
        plan.append((name, as_scenario(name), count, ["mega", *rivals]))
        plan.append(
            (f"{name}-sensing", as_scenario(name, feedback="sensing"), count, [RHO_RAND[name]])
        )
    plan.append((DEPARTURES, as_scenario(DEPARTURES), 20, ["mega"]))
    plan.append((LONG, as_scenario(FEW, max_cycles=10**6), 10, [f"mega(beta={b})" for b in BETAS]))
    entries = []
    for name, scenario, count, agents in plan:
        for agent in agents:
            experiment = Experiment(scenario, Population.of(agent), seed)
            entries.append(Entry(name, experiment, runs or count))
    return Study(TITLE, seed, entries)


def is_whole_paper(results: Results) -> bool:
    """Whether some results are those of `paper_study`, with none of its rows missing."""
    if results.manifest["title"] != TITLE or results.failures:
        return False
    return all(e.agent in results.by_scenario.get(e.scenario, ()) for e in paper_study().entries)


def contestants(results: Results, preset: str) -> dict[str, Result]:
    """Return MEGA and its rivals in one of the paper's four experiments, by label."""
    agents = results.by_scenario[preset]
    if preset == PAIR:
        return {name: agents[name] for name in ("mega", "kl-ucb", "epsilon-greedy")}
    rival = RHO_RAND[preset]
    sensing = results.by_scenario[f"{preset}-sensing"][rival]
    return {"mega": agents["mega"], "rho-rand": agents[rival], "rho-rand with sensing": sensing}
