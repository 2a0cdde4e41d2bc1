import os

import numba
import numpy as np
import pytest
from numba.extending import overload, register_jitable

from crn_bandit_agents import evaluate
from crn_bandit_env import Scenario
from crn_bandit_env.compiling import numba_internals
from support import python


def test_the_cache_is_used_until_a_callee_in_another_file_changes(tmp_path):
    callee = "from crn_bandit_agents.kernel import compiled\n@compiled\ndef f():\n    return {}\n"
    (tmp_path / "caller.py").write_text(
        "from callee import f\nfrom crn_bandit_env.compiling.decorators import entry_point\n"
        "@entry_point\ndef g():\n    return f()\n"
    )
    code, answers = "from caller import g; print(g(), sum(g.stats.cache_hits.values()))", []
    for value in 1, 1, 22:
        (tmp_path / "callee.py").write_text(callee.format(value))
        answers.append(python(code, cwd=tmp_path))
    assert answers == ["1 0", "1 1", "22 0"]
    other_compiler = f"import {numba_internals.__name__} as n; n.__file__ = 'caller.py';"
    assert python(other_compiler + code, cwd=tmp_path) == "22 0"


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


def test_a_damaged_cache_is_compiled_again(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from crn_bandit_env.compiling.decorators import entry_point\n"
        "@entry_point\ndef g():\n    return 7\n"
    )
    code = "from mine import g; print(g(), sum(g.stats.cache_hits.values()))"
    options = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}}
    assert python(code, **options) == "7 0"
    (cached,) = tmp_path.rglob("*.nbc")
    whole = cached.read_bytes()
    for damaged in b"", whole[:999], whole[:-99] + bytes(99):
        cached.write_bytes(damaged)
        assert python(code, **options) == "7 0"
    assert python(code, **options) == "7 1"


@pytest.mark.parametrize("is_inner", [True, False])
def test_an_inner_function_gets_machine_code_only_within_its_caller(is_inner):
    compiler = {"pipeline_class": numba_internals.InnerCompiler} if is_inner else {}
    inner = numba.njit(**numba_internals.INNER, **compiler)(lambda x: x + 1)
    assert numba.njit(lambda x: 2 * inner(x))(3) == 8
    (result,) = inner.overloads.values()
    assert (result.fndesc.mangled_name in result.library.get_asm_str()) != is_inner


def test_numbas_private_parts_still_do_what_we_use_them_for():
    def allocate():
        return len(np.zeros(3))

    assert numba.njit(**numba_internals.WITH_ALLOCATION)(allocate)() == 3
    with pytest.raises(numba.TypingError, match="zeros"):
        numba.njit(**numba_internals.WITHOUT_ALLOCATION)(allocate)()
    plain = numba.njit("int64()", **numba_internals.WITHOUT_C_WRAPPER)(lambda: 1)
    assert "cfunc." not in plain.inspect_llvm(())
    assert numba_internals.fixed_signatures(plain) == [numba.int64()]
    assert numba_internals.fixed_signatures(numba.njit(allocate)) == []

    stub, jitable = (lambda: None), register_jitable(lambda: None)
    overload(stub)(lambda: lambda: 1)
    assert list(map(numba_internals.has_own_overload, (stub, jitable, allocate))) == [
        True,
        False,
        False,
    ]
