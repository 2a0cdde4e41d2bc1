import pytest

from crn_bandit_agents import Study
from support import KERNELS


def study_of(tmp_path, text, **options):
    (tmp_path / "study.toml").write_text(text)
    return Study.of(tmp_path / "study.toml", **options)


def test_grids_of_agents_and_scenarios(tmp_path):
    (tmp_path / "mine.toml").write_text("n_users = 2")
    study = study_of(
        tmp_path,
        'runs = 7\nseed = 3\nscenarios = ["mine.toml", {name = "n", grid = {n_users = [1, 3]}}]\n'
        'agents = [{agent = "mega(c=1)", grid = {p0 = [0.1, 0.2], beta = [0.5]}}]',
        agents=["ucb1"],
        fields={"max_cycles": 9},
    )
    assert [(e.scenario, e.experiment.scenario.n_users) for e in study.entries[::3]] == [
        ("mine", 2),
        ("n(n_users=1)", 1),
        ("n(n_users=3)", 3),
    ]
    agents = ["mega(c=1, p0=0.1, beta=0.5)", "mega(c=1, p0=0.2, beta=0.5)", "ucb1"]
    assert [e.agent for e in study.entries] == agents * 3
    assert {
        (e.runs, e.experiment.seed, e.experiment.scenario.max_cycles) for e in study.entries
    } == {(7, 3, 9)}


@pytest.mark.parametrize(
    "agent",
    [
        '"planted:Mine"',
        '"planted.py:Mine"',
        '"mega + 5*planted:Mine"',
        '{agent = "planted:Mine"}',
        "\"sb3(path='model.zip')\"",
        '{agent = "sb3", grid = {path = ["model.zip"]}}',
    ],
)
def test_a_file_cannot_make_code_load(tmp_path, monkeypatch, agent):
    (tmp_path / "planted.py").write_text("open('ran', 'w')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ValueError, match=r"would load code.*--agent"):
        study_of(tmp_path, f'scenarios = ["default"]\nagents = [{agent}]')
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('scenarios = ["default"]\nrun = 3', "line 2: unknown key 'run'. Did you mean 'runs'"),
        ('scenarios = ["default"]\n\nagents = ["mgea"]', "line 3: unknown agent 'mgea'"),
        ('scenarios = "default"', "must be a list"),
        ("scenarios = [{n_users = 2}]", "must each have a name"),
        ('scenarios = [{name = "a"}, {name = "a", n_users = 1}]', "two different scenarios"),
        ('agents = ["mega"]', "at least one scenario"),
        ('scenarios = ["default"]\nruns = 5\nchoose_on = 5', "more than choose_on"),
        ('agents = [{agent = "mega", grid = {c = 1}}]', "a list of values"),
        (
            f'agents = [{{agent = "mega", grid = {{c = {[*range(200)]}, d = {[*range(200)]}}}}}]',
            "at most 10,000",
        ),
    ],
    ids=range(9),
)
def test_broken_studies_are_explained(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        study_of(tmp_path, text)


def test_the_shipped_studies():
    specs = [entry.experiment.specs[0] for entry in Study.of("standard").entries]
    assert {spec.name for spec in specs} == set(KERNELS)
    with_index = [spec for spec in specs if "index" in spec.signature]
    assert {s.parameters.get("index", s.signature["index"].default) for s in with_index} == {
        "kl-ucb"
    }
    tuning = Study.of("mega-tuning")
    assert 0 < tuning.choose_on < tuning.entries[0].runs
    assert "mega(c=0.1, p0=0.6, alpha=0.5, beta=0.8)" in {entry.agent for entry in tuning.entries}


def test_a_field_that_is_set_is_no_longer_varied_or_named(tmp_path):
    grid = "{ n_users = [2, 4], n_channels = [5, 6] }"
    (tmp_path / "s.toml").write_text(f"scenarios = [{{ name = 'load', grid = {grid} }}]")
    entries = Study.of(tmp_path / "s.toml", fields={"n_users": 3}).entries
    assert [entry.scenario for entry in entries] == ["load(n_channels=5)", "load(n_channels=6)"]
    assert {entry.experiment.scenario.n_users for entry in entries} == {3}
