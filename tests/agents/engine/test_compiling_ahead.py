"""On first use, a second process compiles the shipped kernels."""

import os

import pytest

from support import python

COUNTING = """
from numba.core import event
from crn_bandit_agents import evaluate

with event.install_recorder("numba:compile") as recorder:
    regret = evaluate("mega", runs=2, jobs=2).regret[0, -1]
names = {e.data["dispatcher"].py_func.__name__ for _, e in recorder.buffer}
print("_loop" in names, "play" in names, regret)
"""


@pytest.mark.slow
def test_the_main_process_compiles_only_the_loop(tmp_path):
    cold = python(COUNTING, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}).split()
    assert cold == ["True", "False", python(COUNTING).split()[2]]
