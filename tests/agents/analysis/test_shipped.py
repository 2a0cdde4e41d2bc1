"""The shipped scores are what the shipped agents score, and the docs show them."""

import subprocess
import sys

import numpy as np
import pytest

from crn_bandit_agents import evaluate
from crn_bandit_agents.analysis.shipped_scores import Shipped
from crn_bandit_agents.analysis.suite_networks import SUITES, networks_of
from crn_bandit_agents.engine.experiment import NUMBERS
from crn_bandit_agents.store.manifest import fields_of, name_of
from crn_bandit_agents.studies.rivals import LEARNED, PUBLISHED, rivals
from crn_bandit_env.plugins.agents import resolve
from support import KERNELS, ROOT

TABLES = [(suite, split) for suite in SUITES for split in ("test", "validation")]


@pytest.mark.parametrize(("suite", "split"), TABLES)
def test_they_are_up_to_date_and_a_sample_replays(suite, split):
    """If this fails, run `make leaderboard`."""
    shipped, networks = Shipped.load(suite, split), networks_of(split=split, pins=SUITES[suite])
    assert shipped.numbers == NUMBERS
    assert shipped.networks == {str(n): name_of(fields_of(n.scenario())) for n in networks}
    learned = list(LEARNED) if (suite, split) == ("suite-9", "test") else []
    assert list(shipped.agents) == [*rivals(), *learned]

    sizes = np.array([n.scenario().n_users * n.scenario().max_cycles for n in networks])
    rng = np.random.default_rng(TABLES.index((suite, split)))
    for name, spec in rivals().items():
        record = shipped.agents[name]
        assert (record.spec, record.revision) == (spec, resolve(spec).cls.revision)
        for i in rng.choice(np.flatnonzero(sizes < 100_000), 4):
            result = evaluate(spec, networks[i].scenario(), 1, networks[i].seed(), jobs=1)
            assert result.reward[0, -1] == record.rewards[i], (name, str(networks[i]))
            assert set(result.knows) <= set(record.knows)


def test_every_agent_is_among_them():
    assert {resolve(spec).name for spec in PUBLISHED} == set(KERNELS) - {"mega-tuned"}


def test_the_readme_and_the_docs_agree_with_them():
    command = [sys.executable, ROOT / "benchmarks/write_leaderboard.py", "--check"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
