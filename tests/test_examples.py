import re
import runpy

import nbclient
import nbformat
import numpy as np
import pytest

from crn_bandit_agents import Study, evaluate, run_study
from crn_bandit_env import Scenario, parallel_env
from support import ROOT, verdict


def output_of(name, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [name])
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    return capsys.readouterr().out


def figures_after(pattern, text):
    return [float(found.replace(",", "")) for found in re.findall(pattern + r"\s*([\d,.]+)", text)]


def test_quickstart(capsys, monkeypatch):
    text = output_of("quickstart.py", capsys, monkeypatch)
    assert 6000 < figures_after("regret", text)[0] < 10_000
    assert len(text.splitlines()) == 10


@pytest.mark.parametrize("name", ["my_agent.py", "compiled_agent.py"])
def test_the_example_agents_beat_the_papers_mega(name, capsys, monkeypatch):
    mega, _, theirs = figures_after("mean regret", output_of(name, capsys, monkeypatch))
    assert theirs < mega


def test_mixed_population(capsys, monkeypatch):
    rewards = figures_after("earns", output_of("mixed_population.py", capsys, monkeypatch))
    assert len(rewards) == 6
    assert 3 < sum(rewards) < 3.9


@pytest.mark.slow
def test_stock_ppo_really_learns(capsys, monkeypatch):
    _, mega, _, learned = figures_after("regret", output_of("train_ppo.py", capsys, monkeypatch))
    assert learned < mega / 2


@pytest.mark.slow
def test_the_online_dqn_passes_its_check_and_learns_a_cycle():
    """Staying on one of the four channels earns 0.25, and the optimum is 0.9."""
    cycle = Scenario(phases=np.eye(4), advance=0.9, n_users=1, max_cycles=8000)
    agent = f"{ROOT / 'examples/online_dqn.py'}:OnlineDQN"
    assert verdict(agent, cycle.replace(n_users=2, max_cycles=150)) == ""
    result = evaluate(agent, cycle, runs=1)
    at_6000 = np.interp(6000, result.slots, result.reward[0])
    assert (result.reward[0, -1] - at_6000) / 2000 > 0.82


def test_recording(capsys, monkeypatch):
    text = output_of("recording.py", capsys, monkeypatch)
    oracle, mega, random = (figures_after(name, text)[0] for name in ("oracle", "mega", "random"))
    assert 0 == oracle < mega < random


def test_the_study_and_its_scenario_file(tmp_path):
    results = run_study(Study.of(ROOT / "examples/study.toml"), tmp_path)
    assert (len(results.summary), results.failures) == (12, [])


@pytest.mark.slow
def test_the_notebook(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(ROOT / "examples/from_idea_to_figure.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.data for output in outputs if "data" in output]
    pages = [data["text/html"] for data in shown if "text/html" in data]
    assert sum("image/png" in data for data in shown) == 3
    assert sum('<progress value="1.000">' in page for page in pages) == 5
    assert any(re.search(r"Mine scores [\d.]+: place \d+ of", page) for page in pages)
    both = next(data["text/plain"] for data in shown if "in_python" in data["text/plain"])
    assert re.search(r"Mine +([\d.]+) +\1\n", both)
    assert not any("Warning" in output.get("text", "") for output in outputs)
    assert b"/Type3" not in (tmp_path / "regret-by-load.pdf").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cleanrl_ppo.py", "torchrl_mappo.py"])
def test_training_with_another_library_beats_the_papers_mega(name, capsys, monkeypatch):
    mega, _, learned = figures_after("mean regret", output_of(name, capsys, monkeypatch))
    assert 1900 < mega < 2200
    assert learned < mega / 2


@pytest.mark.slow
@pytest.mark.parametrize("library", ["skrl", "tianshou"])
def test_training_with_a_library_that_we_do_not_install(library, capsys, monkeypatch):
    pytest.importorskip(library)
    text = output_of(f"{library}_ppo.py", capsys, monkeypatch)
    mega, _, learned = figures_after("mean regret", text)
    assert learned < 0.75 * mega


@pytest.mark.slow
def test_torchrls_own_wrapper_takes_the_parallel_env():
    from torchrl.envs import PettingZooWrapper, check_env_specs

    env = parallel_env(max_cycles=9)
    wrapped = PettingZooWrapper(env, return_state=True, categorical_actions=True)
    check_env_specs(wrapped)
    assert wrapped.rollout(20)["next", "user", "reward"].shape == (9, 6, 1)


def test_sinr_capture_meets_its_closed_form_and_draws_its_figure(here, capsys, monkeypatch):
    text = output_of("sinr_capture.py", capsys, monkeypatch)
    measured, theory = figures_after("3 dB earns", text) + figures_after("in theory", text)
    assert measured == pytest.approx(theory, abs=0.01)
    assert (here / "sinr_capture.pdf").read_bytes().startswith(b"%PDF")
