"""Measure our side of the figures that docs/agents.md sets beside published ones.

Usage: python benchmarks/outside_figures.py
"""

from crn_bandit_agents import evaluate
from crn_bandit_env import Scenario
from crn_bandit_env.reading.scenarios import ScenarioLike, as_scenario

# With their runs. The agents that estimate N have rare bad runs, and need more.
ON_BESSONS = {
    "centralized": 200,
    "mc-top-m": 200,
    "rand-top-m": 200,
    "selfish": 200,
    "rho-rand(index='kl-ucb')": 200,
    "mc-top-m-est": 1000,
    "rho-est(index='kl-ucb', threshold=16)": 1000,
    "sic-mmab": 200,
    "dpe1": 200,
    "tdfs(agreed=True)": 200,
    "thompson": 200,
    "mc-top-m(as_printed=True)": 200,
}
PHASES = [[0.3, 0.5, 0.9], [0.3, 0.2, 0.9], [0.3, 0.2, 0.1], [0.7, 0.2, 0.1], [0.7, 0.5, 0.1]]
VIEWS = [[0.1, 0.05, 0.9], [0.1, 0.25, 0.3], [0.4, 0.2, 0.8]]
JOINS = 0, 4912, 13_703, 15_970, 18_278


def regret(agent: str, scenario: ScenarioLike, runs: int) -> str:
    """Return the mean regret."""
    return f"{evaluate(agent, scenario, runs).regret[:, -1].mean():,.0f}"


def main() -> None:
    """Print the figures, in the order of the page."""
    for agent, runs in ON_BESSONS.items():
        print(agent, *(regret(agent, f"besson-{n}-of-9", runs) for n in (3, 6, 9)), flush=True)

    changes = [(1000 * i, PHASES[i]) for i in range(1, 5)]
    changing = Scenario(means=PHASES[0], changes=changes, n_users=1, max_cycles=5000)
    for agent in ("kl-ucb", "selfish(window=206)", "glr-kl-ucb", "glr-kl-ucb(restart='global')"):
        print(agent, regret(agent, changing, 1000))

    views = (Scenario(means=VIEWS, max_cycles=slots) for slots in (10**5, 10**6))
    print(
        "beacon", *(regret("beacon", s, 100) for s in views), regret("beacon", "unequal-views", 50)
    )

    bursts = [Scenario(markov=[(0.2, 0.2)] * k, n_users=1, max_cycles=10**5) for k in (2, 9)]
    for scenario in (*bursts, as_scenario("markov", n_users=1), as_scenario("markov")):
        print(f"myopic {evaluate('myopic', scenario, 20).reward[:, -1].mean() / 10**5:.3f}")

    long = as_scenario("paper-6-of-9", feedback="sensing")
    for agent in ("rho-est(index='kl-ucb')", "rho-est(index='kl-ucb', threshold=300)"):
        print(agent, regret(agent, long, 50))

    stays = [[(join, 40_000)] for join in JOINS]
    joining = Scenario(means=[0.9, 0.7, 0.5, 0.3, 0.1], schedule=stays, max_cycles=40_000)
    print("randomized-selfish", regret("randomized-selfish", joining, 50))


if __name__ == "__main__":
    main()
