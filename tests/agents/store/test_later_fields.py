"""A field or a metric that a later release adds orphans nothing that is stored."""

import numpy as np
import pytest

from crn_bandit_agents import Study, compare, load_results, run_study
from crn_bandit_agents.report.describing import describe
from crn_bandit_agents.store import blocks, manifest
from crn_bandit_env import Scenario
from support import plug_in, slots_played


class Later(Scenario):
    loss: float = 0.0


@pytest.fixture
def later(monkeypatch):
    monkeypatch.setattr(manifest, "Scenario", Later)


def test_a_later_field_counts_only_when_it_is_set(later):
    before = manifest.fields_of(Scenario(n_users=2))
    assert manifest.fields_of(Later(n_users=2)) == manifest.fields_of(Later(n_users=2, loss=0))
    assert manifest.fields_of(Later(n_users=2)) == before
    assert manifest.fields_of(Later(n_users=2, loss=0.5)) == before | {"loss": 0.5}
    assert manifest.with_defaults(before)["loss"] == 0
    assert "loss" not in describe(before)
    assert "Its loss is 0.5." in describe(before | {"loss": 0.5})


def test_a_result_has_a_later_field_at_its_default(later):
    table = compare(["mega"], [Later(max_cycles=9, loss=x) for x in (0, 0.5)], 1, progress=False)
    results = [agents["mega"] for agents in table.results.by_scenario.values()]
    assert [result.network["loss"] for result in results] == [0, 0.5]


def test_a_block_that_lacks_a_later_metric_is_sound(here, monkeypatch):
    (here / "mine.py").write_text(plug_in(0))
    study = Study.of("one.toml", agents=["mega", "mine.py:A"], runs=1)
    run_study(study, "out", jobs=1)
    for path in here.glob("out/runs/*/*.npz"):
        with np.load(path) as block:
            older = {name: block[name] for name in block if name != "switches"}
        np.savez(path, **older)
    with pytest.raises(ValueError, match="is damaged"):  # Every release has had this one.
        load_results("out")

    monkeypatch.setattr(blocks, "_FIRST_METRICS", blocks._FIRST_METRICS - {"switches"})
    assert slots_played(study, "out", jobs=1) == 0
    summary = load_results("out").summary
    assert (summary.switches_mean.isna().all(), summary.regret_mean[1]) == (True, pytest.approx(80))
