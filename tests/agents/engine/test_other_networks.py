"""Scans, traffic and the other later fields, for every kind of agent and in the reports."""

import gymnasium
import numpy as np
import pytest

import crn_bandit_env
from crn_bandit_agents import Study, check_agent, evaluate, from_policy, jit, make_agent, run_study
from crn_bandit_agents.cli.studies import read_fields
from crn_bandit_agents.engine.experiment import Experiment
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.kernel import CompiledAgent, Estimate, Memory, Record, below, compiled
from crn_bandit_agents.report.describing import describe
from crn_bandit_agents.report.page import write_report
from crn_bandit_agents.store.manifest import fields_of
from crn_bandit_agents.studies.single_runs import play_once
from crn_bandit_env import Emitter, Scenario, read_observation, read_scan
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.reading.scenarios import as_scenario
from support import ALL_FIELDS, EXTRAS, as_plain_arrays, scenario_of, started, verdict

K = 3
EVERYTHING = Scenario(**ALL_FIELDS, max_cycles=300)


class FirstFree:
    """Takes the first channel that it heard free, and stays silent in every third packet."""

    needs = ("scan",)

    def __init__(self, n_channels, seed):
        self.n_channels, self.count = n_channels, 0

    def act(self, observation):
        self.count += 1
        if self.count != read_observation(observation, self.n_channels).age:
            raise ValueError("it was asked without a packet, or lost its memory")
        return (
            self.n_channels
            if self.count % 3 == 0
            else read_scan(observation, self.n_channels).argmin()
        )


class Controlling:
    needs = ("scan", "controller")

    def __init__(self, n_channels, seed):
        self.n_channels = n_channels

    def act(self, observation):
        actions = np.zeros(len(observation), np.int64)
        for row, own in enumerate(observation):
            rests = read_observation(own, self.n_channels).age % 3 == 0
            actions[row] = self.n_channels if rests else read_scan(own, self.n_channels).argmin()
        return actions


class Heard(Record):
    padding: float
    in_use: bool


@compiled
def first_free(me, channels, last):
    if last.age % 3 == 0:
        return len(channels)
    for k, channel in enumerate(channels):
        if not channel.in_use:
            return k
    return 0


class Kernel(CompiledAgent):
    kernel = first_free, Memory, Heard
    needs = ("scan",)


def recurrent(rows, count):
    count += 1  # In place, as a careless policy might.
    choice = np.where(count[:, 0] % 3 == 0, K, rows[:, -K:].argmin(axis=1))
    return 99 * np.eye(K + 1)[choice], count


POLICY = from_policy(recurrent, state=np.zeros(1), observation="last", needs=("scan",))


@pytest.mark.parametrize("agent", [jit(FirstFree), Controlling, jit(Controlling), Kernel, POLICY])
def test_every_kind_of_agent_gets_the_same_scans_and_packets(agent):
    for scenario in (EVERYTHING, EVERYTHING.replace(scan=None)):
        expected, result = (evaluate(each, scenario, 2, jobs=1) for each in (FirstFree, agent))
        np.testing.assert_equal(
            as_plain_arrays(result.data)[:-1], as_plain_arrays(expected.data)[:-1]
        )
        assert ("scan" in result.knows) == (scenario.scan is not None)
    assert verdict(agent, EVERYTHING) == ""


def test_a_kernel_hears_the_scan_in_a_loop_of_your_own():
    env, agent = started(means=[0.0, 0.0, 1.0], n_users=1, scan=0), Kernel(K)
    agent.act(env.reset(seed=0)[0]["user_0"])
    assert agent.act(env.step({"user_0": 0})[0]["user_0"]) == 2


def test_check_agent_gives_a_scan_to_those_that_declare_it():
    with pytest.warns(UserWarning, match="acts the same whatever its seed"):
        check_agent(FirstFree)


def test_a_kernel_without_the_field_for_a_scan_is_told():
    class Deaf(Kernel):
        kernel = compiled(lambda me, channels, last: below(me, 2)), Memory, Estimate

    with pytest.raises(ValueError, match="in_use: bool"):
        evaluate(Deaf, EVERYTHING, 1)


def test_an_agent_that_does_not_declare_the_scan_never_sees_it():
    sizes = set()

    class Peeking:
        def __init__(self, n_channels, seed):
            pass

        def act(self, observation):
            sizes.add(
                observation.shape[-1] if observation.base is None else observation.base.shape[-1]
            )
            return np.zeros(observation.shape[:-1], int)

    class InBatches(Peeking):
        def act_batch(self, observations, seeds):
            return self.act(observations)

    class ForAll(Peeking):
        needs = ("controller",)

    for agent in (Peeking, InBatches, ForAll):
        assert "scan" not in evaluate(agent, EVERYTHING, 1, jobs=1).knows
    assert sizes == {6 * K + 9}


def test_a_mixed_population_is_told_seat_by_seat():
    mixed, compiled_too = (
        [first, "mega", "mega", "mega", last]
        for first, last in [(FirstFree, POLICY), (Kernel, Kernel)]
    )
    results = [evaluate(agents, EVERYTHING, 2, jobs=1) for agents in (mixed, compiled_too)]
    np.testing.assert_equal(*(as_plain_arrays(result.data) for result in results))


def test_a_policy_plays_unlike_networks_in_one_batch_as_it_does_alone():
    scenarios = [
        Scenario(n_channels=K, max_cycles=200),
        EVERYTHING,
        scenario_of(EXTRAS["graph"], max_cycles=99),
    ]
    population = Population.of(POLICY)
    together = play_once([Experiment(scenario, population, 0) for scenario in scenarios], Pool(1))
    for scenario, result in zip(scenarios, together, strict=True):
        alone = evaluate(POLICY, scenario, 1, jobs=1)
        np.testing.assert_equal(as_plain_arrays(result.data), as_plain_arrays(alone.data))


def test_a_shipped_agent_may_be_called_in_slots_without_a_packet():
    """As the README's loop does."""
    env = crn_bandit_env.parallel_env(traffic=0.3, n_users=1, max_cycles=400, scan=0)
    always, asked = (make_agent("mega", 9, seed=1) for _ in range(2))
    observation = env.reset(seed=0)[0]["user_0"]
    while env.agents:
        action = always.act(observation)
        if read_observation(observation, 9).present:
            assert asked.act(observation) == action
        observation = env.step({"user_0": action})[0]["user_0"]


def test_a_seats_step_is_one_packet():
    stays = [[(0, 300), (300, 600)], [(0, 600)]]
    env = gymnasium.make(
        "crn_bandit_env/Seat-v0", schedule=stays, traffic=0.2, scan=0, observation="last"
    )
    for seed in (0, None):
        observation, _ = env.reset(seed=seed)
        ages, truncated = [], False
        while not truncated:
            assert read_scan(observation, 9).any() == bool(ages)
            ages.append(read_observation(observation, 9).age)
            observation, _, _, truncated, _ = env.step(0)
        assert ages == list(range(1, len(ages) + 1))
        final = read_observation(observation, 9)  # A learner bootstraps from this one.
        assert (final.present, final.age, final.action) == (True, len(ages) + 1, 0)
        assert len(ages) == pytest.approx(60, abs=25)
        assert env.unwrapped.network.slot == pytest.approx(300 if seed == 0 else 600, abs=1)


def test_for_sb3_an_episode_goes_on_between_packets():
    pytest.importorskip("stable_baselines3")
    envs = crn_bandit_env.sb3_vec_env(None, 1, means=[1.0], n_users=1, traffic=0.3, max_cycles=200)
    envs.seed(0)
    envs.reset()
    steps = [envs.step(np.zeros(1, int)) for _ in range(200)]
    final = read_observation(steps[-1][3][0]["terminal_observation"], 1)
    n_packets = sum(reward[0] for _, reward, *_ in steps)
    assert (final.age, final.mean[0]) == pytest.approx(
        (n_packets + 1, (1 + n_packets) / (2 + n_packets))
    )
    episodes = [infos[0]["episode"] for *_, infos in steps if "episode" in infos[0]]
    assert [episode["r"] for episode in episodes] == [n_packets]


@pytest.mark.parametrize(
    ("preset", "agent", "unmet"),
    [
        ("cycle", "nomad", ("no phases",)),
        ("jammer", "nomad", ("no emitters",)),
        ("ring", "mega", ("N <= K", "no graph")),
        ("ring", "oracle", ()),
        ("rare-packets", "nomad", ("a packet in every slot",)),
        ("rare-packets", "thompson", ()),
        ("scan", "mega", ()),
        ("switch-cost", "mega", ("free switching",)),
        ("false-alarms", "mega", ("no rule",)),
        ("false-alarms", "random", ()),
    ],
)
def test_an_agent_is_marked_where_it_was_not_made_for_the_network(preset, agent, unmet):
    assert Experiment(as_scenario(preset), Population.of(agent), 0).unmet_assumptions() == unmet


def test_set_reads_every_field(here):
    np.save("cycle.npy", np.eye(2))
    words = ["phases=cycle.npy", "advance=1/2", "emitters=[{kind=follower, p=0.5}, backoff]"]
    words += ["interference=[[0,1]]", "traffic=[0.5,1]", "scan=0", "switch-cost=0.1"]
    emitters = [Emitter("follower", p=0.5), Emitter("backoff")]
    fields = {"emitters": emitters, "interference": [(0, 1)], "traffic": [0.5, 1], "scan": 0}
    expected = Scenario(phases=np.eye(2), advance=0.5, switch_cost=0.1, **fields)
    assert Scenario(**read_fields(words)) == expected
    text = describe(fields_of(expected))
    for part in (
        "2 phases",
        "probability 0.5 a channel",
        "backs off",
        "1 edge",
        "0.5 and 1",
        "hear which",
        "costs 0.1",
    ):
        assert part in text


def test_a_study_with_grids_is_stored_ranked_and_reported(here):
    np.save("cycle.npy", np.eye(3))
    (here / "study.toml").write_text("""
        runs = 2
        agents = ["mega", "random", "oracle"]
        scenarios = [
            { name = "c", phases = "cycle.npy", max_cycles = 99, grid = { switch_cost = [0, 2] } },
            { name = "j", max_cycles = 99, emitters = ["follower"] },
            { name = "g", max_cycles = 99, interference = [[0, 1]], traffic = 0.5 },
        ]
    """)
    results = run_study(Study.of("study.toml"), "out", then=write_report)
    assert list(map(results.ranked_by, results.by_scenario)) == ["regret"] * 2 + ["reward"] * 2
    assert (list(results.by_scenario["g"]), results.failures) == (["mega", "random"], [])
    oracle = results.rows["c(switch_cost=2)"]["oracle"]
    assert (
        oracle["regret_mean"]
        == oracle["lost_to_switches_mean"]
        == 2 * 6 * oracle["switches_mean"]
        > 0
    )
    assert np.array_equal(np.load(*here.glob("out/phases/*.npy")), np.eye(3))
    assert ">nan" not in (here / "out/report.html").read_text()
    assert run_study(Study.of("study.toml"), "out").account.startswith("Runs: 22 reused, 0 new")
