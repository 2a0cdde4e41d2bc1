"""Mean regrets from Lilian Besson's thesis (2019, chapter 5), and from SMPyBandits 0.9.7."""

import pytest

from crn_bandit_agents import evaluate

THESIS = {
    "centralized": (94, 68, 0),
    "mc-top-m": (248, 410, 42),
    "rand-top-m": (258, 902, 551),
    "selfish": (243, 743, 3005),
    "rho-rand(index='kl-ucb')": (394, 2385, 7057),
}
SMPYBANDITS = {
    "rho-rand": 4815,
    "mc-top-m(index='ucb1')": 1464,
    "selfish(index='ucb1')": 3788,
    "musical-chairs": 6855,
}


@pytest.mark.parametrize("n_users", [3, 6, 9])
@pytest.mark.parametrize("agent", THESIS)
def test_the_thesis(agent, n_users):
    regret = evaluate(agent, f"besson-{n_users}-of-9", runs=200).regret[:, -1].mean()
    tolerance = 0.25 if (agent, n_users) == ("rand-top-m", 9) else 0.1
    assert regret == pytest.approx(THESIS[agent][n_users // 3 - 1], rel=tolerance)


@pytest.mark.parametrize("agent", SMPYBANDITS)
def test_smpybandits_with_ucb1(agent):
    regret = evaluate(agent, "besson-6-of-9", runs=100).regret[:, -1].mean()
    assert regret == pytest.approx(SMPYBANDITS[agent], rel=0.1)
