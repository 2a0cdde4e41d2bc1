import os

from crn_bandit_agents import evaluate
from crn_bandit_env import Scenario
from support import python


def test_the_cache_is_used_until_a_callee_in_another_file_changes(tmp_path):
    callee = "from crn_bandit_env.compiling import compiled\n@compiled\ndef f():\n    return {}\n"
    (tmp_path / "caller.py").write_text(
        "from callee import f\nfrom crn_bandit_env.compiling import entry_point\n"
        "@entry_point\ndef g():\n    return f()\n"
    )
    code, answers = "from caller import g; print(g(), sum(g.stats.cache_hits.values()))", []
    for value in 1, 1, 22:
        (tmp_path / "callee.py").write_text(callee.format(value))
        answers.append(python(code, cwd=tmp_path))
    assert answers == ["1 0", "1 1", "22 0"]


def test_without_the_compiler_the_numbers_are_the_same():
    scenario = {"n_channels": 4, "n_users": 3, "max_cycles": 80, "churn": (30, 5)}
    agents = ["mega", "mc-top-m", "centralized", "selfish + 2*cfl"]
    code = (
        "from crn_bandit_agents import evaluate; from crn_bandit_env import Scenario;"
        f"print([evaluate(a, Scenario(**{scenario}), 1).regret[0, -1].round(9) for a in {agents}])"
    )
    plain = python(
        code, env=os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONWARNINGS": "error::RuntimeWarning"}
    )
    assert plain == str(
        [evaluate(a, Scenario(**scenario), 1).regret[0, -1].round(9) for a in agents]
    )
