import numpy as np
import pytest

import crn_bandit_env
from crn_bandit_agents import MEGA, AgentError, evaluate, make_agent
from crn_bandit_env import Scenario, read_observation
from support import STAYS, python

SMALL = Scenario(n_channels=4, n_users=3, max_cycles=500)


class Fixed:
    def __init__(self, n_channels, seed, channel=0):
        self.channel = channel

    def act(self, observation):
        return self.channel


def test_the_result_by_hand():
    scenario = Scenario(means=[1, 0.5, 0], n_users=3, max_cycles=1000, reward_law="constant")
    result = evaluate([Fixed, "aloha(p=0)", "oracle"], scenario, runs=2)
    assert result.slots[-1] == 1000
    assert result.regret.shape == result.collisions.shape == (2, len(result.slots))
    assert np.array_equal(result.regret[0], 0.5 * result.slots)
    assert result.seat_reward.tolist() == [[1000, 0, 0]] * 2
    assert result.fairness == pytest.approx(1 / 3)


def test_results_depend_on_neither_jobs_nor_the_number_of_runs():
    few, many = evaluate("mega", SMALL, runs=3, jobs=1), evaluate("mega", SMALL, runs=40, jobs=2)
    assert np.array_equal(few.data.metrics, many.data.metrics[:3])
    assert len(set(many.regret[:, -1])) == 40
    assert not set(evaluate("mega", SMALL, 40, seed=1).regret[:, -1]) <= set(many.regret[:, -1])


def test_a_run_is_the_envs_run_of_that_seed():
    env = crn_bandit_env.parallel_env(SMALL, n_users=1)
    env.reset(seed=7, options={"run": 2})
    reward = sum(env.step({"user_0": 0})[1]["user_0"] for _ in range(500))
    result = evaluate(Fixed, env.scenario, runs=3, seed=7)
    assert (result.reward[2, -1], result.regret[2, -1]) == (reward, env.regret)


def test_parts_add_up_at_every_checkpoint():
    result = evaluate("mega", SMALL.replace(n_users=4, churn=(50, 9)), 5)
    parts = result.lost_to_collisions, result.lost_to_silence, result.lost_to_poor_channels
    assert np.array_equal(sum(parts), result.regret)
    assert all(part[:, -1].min() > 0 for part in parts)


def test_each_stay_gets_a_new_agent_a_new_seed_and_only_what_it_asks_for():
    built = []

    class Plain(Fixed):
        def __init__(self, n_channels, seed, **others):
            super().__init__(n_channels, seed)
            built.append((seed, others))

    class Curious(Fixed):
        def __init__(self, n_channels, seed, n_users, horizon, clock):
            super().__init__(n_channels, seed)
            built.append((n_users, horizon, clock))

    scenario = Scenario(schedule=STAYS, max_cycles=60)
    assert evaluate(Plain, scenario, runs=2).knows == ()
    assert len({seed for seed, _ in built}) == len(built) == 10
    assert not any(others for _, others in built)
    built.clear()
    assert evaluate(Curious, scenario, runs=1).knows == ("N", "T", "clock")
    assert built == [(3, 60, slot) for slot in (0, 5, 20, 45, 50)]


@pytest.mark.parametrize("declared", [(), ("sensing",)])
def test_the_sensed_sample_goes_only_to_those_who_declare_it(declared):
    sensed = []

    class Spy(Fixed):
        needs = declared

        def act(self, observation):
            sensed.append(read_observation(observation, 4).sensed)
            return 0

    assert evaluate(Spy, SMALL.replace(feedback="sensing"), 1).knows == declared
    assert any(sensed) == bool(declared)


def test_unmet_assumptions_are_marked():
    assert evaluate("rho-rand", SMALL.replace(feedback="sensing"), 1).unmet == ()
    assert evaluate("rho-rand", SMALL, 1).unmet == ("sensing",)
    marked = evaluate("dpe1", SMALL.replace(n_users=4, churn=(9, 9), feedback="reward"), 1)
    assert marked.unmet == ("collision flag", "fixed users", "N < K")
    assert evaluate("mega", SMALL.replace(means="random"), 1).unmet == ()


def test_a_python_controller_acts_for_all_its_seats():
    class Dealer(Fixed):
        needs = ("controller",)

        def act(self, observations):
            return [3 - seat for seat in range(len(observations))]

    result = evaluate(Dealer, SMALL.replace(shuffle=False), 1)
    assert (result.regret.max(), result.knows) == (0, ("controller",))


def test_a_subclass_with_its_own_act_is_not_bypassed():
    class Quiet(MEGA):
        def act(self, observation):
            return self.n_channels

    assert not evaluate(Quiet, SMALL, 1).reward.any()


def test_a_subclass_that_draws_parameters_from_its_seed_gets_each_stays_seed():
    class Moody(MEGA):
        def __init__(self, n_channels, seed):
            super().__init__(n_channels, seed, p0=np.random.default_rng(seed).uniform(0.1, 0.9))

    class Wrapper(Fixed):
        def __init__(self, n_channels, seed):
            self.act = Moody(n_channels, seed).act

    assert np.array_equal(*(evaluate(agent, SMALL, 2).regret for agent in (Moody, Wrapper)))


def test_a_holder_knows_what_the_agent_that_it_holds_knows():
    def holder(spec):
        class Holder(Fixed):
            def __init__(self, n_channels, seed):
                self.inner, self.channel = make_agent(spec, n_channels, seed), 0

        return Holder

    assert evaluate(holder("rho-rand(n_users=3)"), SMALL, 1).knows == ("N",)
    with pytest.raises(ValueError, match="must have needs"):
        evaluate(holder("centralized"), SMALL, 1)


def test_a_plug_in_that_raises_is_named_with_its_run_and_slot():
    class Fragile(Fixed):
        calls = 0

        def act(self, observation):
            Fragile.calls += 1
            return 0 if Fragile.calls <= 3 * 517 else 1 / 0

    with pytest.raises(AgentError, match="Fragile failed in run 1, slot 17: ZeroDivisionError"):
        evaluate(Fragile, SMALL, 2, jobs=1)
    with pytest.raises(ValueError, match=r"failed in run 0, slot 0.*action of user_0"):
        evaluate(lambda n_channels, seed: Fixed(0, 0, 9), SMALL, 1)


@pytest.mark.slow
def test_processes_under_spawn_give_the_numbers_of_one_process(tmp_path):
    (tmp_path / "script.py").write_text(
        "import multiprocessing, os, numpy\n"
        "from crn_bandit_agents import MEGA, evaluate\n"
        "class Noting:\n"
        "    def __init__(self, n_channels, seed):\n"
        "        self.act = MEGA(n_channels, seed).act\n"
        "        open(f'pid-{os.getpid()}', 'w').close()\n"
        "    def act(self, observation): ...\n"
        "if __name__ == '__main__':\n"
        "    multiprocessing.set_start_method('spawn')\n"
        "    ours, theirs = (evaluate(a, runs=4, jobs=2).regret for a in ('mega', Noting))\n"
        "    print(numpy.array_equal(ours, theirs), os.path.exists(f'pid-{os.getpid()}'))\n"
    )
    code = "import runpy; runpy.run_path('script.py', run_name='__main__')"
    assert python(code, cwd=tmp_path) == "True False"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"runs": 0}, "runs must be"),
        ({"seed": -1}, "seed must be"),
        ({"jobs": 0}, "jobs must be"),
        ({"agent": ["mega"] * 2}, "one for each of 3 seats"),
        ({"scenario": 3}, "scenario must be"),
        ({"rns": 3}, "Did you mean 'runs'"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        evaluate(**{"agent": "mega", "scenario": SMALL} | arguments)
