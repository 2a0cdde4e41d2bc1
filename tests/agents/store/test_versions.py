"""What ran is what is recorded. On one.toml, channel 0 has regret 80 and channel 1 has 0."""

import contextlib
import importlib
import os
import shutil
import sys
import threading
import time

import numpy as np
import pytest

from crn_bandit_agents import Study, evaluate, load_results, run_study
from crn_bandit_agents.engine.versions import version_of
from crn_bandit_agents.execution import pool
from crn_bandit_agents.report import tables
from crn_bandit_env.plugins.agents import resolve
from support import cli, dask_cluster, plug_in, python, regrets, slots_played

pytestmark = pytest.mark.slow  # Most of these start processes, and wait on them.


def study(*agents, runs=2, **fields):
    return Study.of("one.toml", agents=agents, runs=runs, fields=fields)


@pytest.fixture(autouse=True)
def _little_work_goes_to_workers_too(monkeypatch):
    monkeypatch.setattr(pool, "_LITTLE_WORK", 0)


def run(agent, runs=2, out="out", **options):
    results = run_study(study(agent, runs=runs), out, **options)
    assert results.failures == []
    return regrets(out)[str(resolve(agent))]


def rewrite(path, text):
    """Edit a file so that neither its size nor its date shows it."""
    before = path.stat()
    path.write_text(text)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def at_a_prompt(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return namespace


LAYOUTS = {
    "its own file": ("mine.py", "", plug_in),
    "a neighbour": ("settings.py", plug_in("CHANNEL", "from settings import CHANNEL"), None),
    "imported late": (
        "settings.py",
        plug_in("self.k", built="import settings; self.k = settings.CHANNEL"),
        None,
    ),
    "a package": ("lib/deep/values.py", plug_in("CHANNEL", "from lib.deep.values import *"), None),
    "another folder": (
        "far/values.py",
        plug_in("values.CHANNEL", "import sys; sys.path.append('far'); import values"),
        None,
    ),
    "read at import": ("k.txt", plug_in("K", "K = int(open('k.txt').read()[-1])"), None),
    "read when built": (
        "k.txt",
        plug_in("self.k", built="self.k = int(open('k.txt').read()[-1])"),
        None,
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_edit_is_played_and_never_mixed_with_the_old(here, layout, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    name, source, text = LAYOUTS[layout]
    text, edited = text or "CHANNEL = {}".format, here / name
    edited.parent.mkdir(parents=True, exist_ok=True)
    (here / "mine.py").write_text(source)
    edited.write_text(text(0))
    assert evaluate("mine.py:A", "one.toml", 1).regret[0, -1] == pytest.approx(80)
    assert run("mine.py:A") == [80, 80]
    rewrite(edited, text(1))
    assert evaluate("mine.py:A", "one.toml", 1, jobs=1).regret[0, -1] == 0
    assert run("mine.py:A", 4) == [0] * 4
    assert load_results("out").history.regret_mean.tolist() == pytest.approx([80, 0])


def test_going_back_to_an_old_version_reuses_its_runs_and_shows_them(here):
    for channel, played in (0, 200), (1, 200), (0, 0):
        (here / "mine.py").write_text(plug_in(channel))
        assert slots_played(study("mine.py:A"), "out") == played
    run("oracle")
    assert regrets("out") == {"mine.py:A": [80, 80], "oracle": [0, 0]}


def test_a_study_that_was_made_before_an_edit_plays_the_new_code(here):
    (here / "mine.py").write_text(plug_in(0))
    made = study("mine.py:A")
    rewrite(here / "mine.py", plug_in(1))
    run_study(made, "out")
    assert regrets("out") == {"mine.py:A": [0, 0]}


def test_a_module_is_imported_anew_but_a_class_in_hand_stays_what_it_is(here):
    sys.path.insert(0, str(here))
    (here / "mine.py").write_text(plug_in(0))
    held = importlib.import_module("mine").A
    assert run("mine:A") == [80, 80]
    rewrite(here / "mine.py", plug_in(1))
    assert run(held) == [80, 80]
    assert run("mine:A") == [0, 0]
    assert run(held, 3) == [80] * 3
    assert run(resolve("mine:A").cls, 3) == [0] * 3


def test_two_plug_ins_each_get_their_own_neighbour_of_one_name(here):
    for channel in 0, 1:
        (here / f"v{channel}").mkdir()
        (here / f"v{channel}/settings.py").write_text(f"CHANNEL = {channel}")
        (here / f"v{channel}/mine.py").write_text(plug_in("settings.CHANNEL", "import settings"))
    run_study(study("v0/mine.py:A", "v1/mine.py:A"), "out")
    assert regrets("out") == {"v0/mine.py:A": [80, 80], "v1/mine.py:A": [0, 0]}


def test_agents_that_the_command_does_not_name(here):
    source = plug_in(0, parameters=", x=0") + "class B(A): pass\n"
    (here / "mine.py").write_text(source)
    run_study(study("mine.py:A", "mine.py:A(x=1)", "mine.py:B"), "out")
    (here / "mine.py").write_text(source.replace("return 0", "return 1"))
    results = run_study(study("mine.py:A"), "out")
    assert regrets("out") == {"mine.py:A": [0, 0], "mine.py:B": [80, 80]}
    table = tables.scenario_table(results, "one")
    assert [row[1] for row in table.rows] == ["mine.py:A", "mine.py:B ‡"]
    assert "before a change to" in table.notes[0]

    (here / "mine.py").write_text(source.replace("return 0", "return 1 / 0"))
    (failure,) = run_study(study("mine.py:B", "oracle"), "out").failures
    assert (
        "B failed in run 0, slot 0: ZeroDivisionError: division by zero (mine.py, line 6)"
        in failure
    )
    assert not run_study(study("oracle"), "out").failures
    assert "mine.py:B" not in regrets("out")


LATE = "1 if (setattr(self, 't', self.t + 1) or self.t) <= 70_000 else self.k"  # Past any replay.


@pytest.mark.parametrize(
    ("spec", "path"),
    [
        ("A(checkpoint='w.npy')", "checkpoint"),
        ("A", "'w.npy'"),
        ("A(checkpoint='w')", "checkpoint + '.npy'"),
    ],
)
def test_retraining_is_noticed_even_where_the_start_of_a_run_is_the_same(here, spec, path):
    built = f"self.t, self.k = 0, int(np.load({path}))"
    (here / "mine.py").write_text(plug_in(LATE, "import numpy as np", built, ", checkpoint=None"))
    for channel, regret in (0, 8), (1, 0):
        np.save("w.npy", channel)
        run_study(study(f"mine.py:{spec}", runs=1, max_cycles=70_010), "out")
        assert regrets("out") == {f"mine.py:{spec}": [regret]}


def test_weights_that_change_in_mid_study_are_never_mixed(here):
    retrain = "os.system('echo 1 > k.txt')"  # As another process would.
    (here / "k.txt").write_text("0")
    built = f"self.k = int(open('k.txt').read()); {retrain}"
    (here / "mine.py").write_text(plug_in("self.k", "import os", built))
    results = run_study(study("mine.py:A", runs=4), "out", jobs=1)
    assert results.by_scenario == {}
    assert "k.txt changed while it was played" in results.failures[0]
    assert run("mine.py:A", 4) == [0] * 4


def test_a_log_that_the_agent_writes_does_not_outdate_it(here):
    built = "open(log, 'a').write('x'); open(log).read()"
    (here / "mine.py").write_text(plug_in(0, built=built, parameters=", log"))
    played = [slots_played(study("mine.py:A(log='log.txt')", runs=9), "out") for _ in range(3)]
    assert played == [900, 0, 0]
    # The check builds a user and a twin for two stretches. Later, one run is replayed each time.
    assert len((here / "log.txt").read_text()) == 4 + 9 + 1 + 1


def test_what_no_digest_sees_is_caught_by_replaying(here, monkeypatch):
    (here / "mine.py").write_text(plug_in("int(os.environ['CHANNEL'])", "import os"))
    monkeypatch.setenv("CHANNEL", "0")
    assert run("mine.py:A") == [80, 80]
    monkeypatch.setenv("CHANNEL", "1")
    account = run_study(study("mine.py:A", runs=4), "out").account
    assert "0 reused, 2 new, 2 played again (mine.py:A did not replay its stored runs)" in account
    assert regrets("out") == {"mine.py:A": [0] * 4}
    monkeypatch.setenv("CHANNEL", "0")
    assert slots_played(study("mine.py:A"), "out") == 0
    assert regrets("out") == {"mine.py:A": [80, 80]}


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_notebooks_attributes_globals_and_definitions(here, jobs):
    notebook = at_a_prompt(plug_in("int(self.k + W[0])", "import numpy; W = numpy.zeros(9)"))
    agent, weights = notebook["A"], notebook["W"]
    agent.k = 0
    assert run(agent, jobs=jobs) == [80, 80]
    assert slots_played(study(agent), "out", jobs=jobs) == 0
    agent.k = 1
    assert run(agent, 3, jobs=jobs) == [0] * 3
    weights[0] = -1
    assert run(agent, 4, jobs=jobs) == [80] * 4
    assert run(at_a_prompt(plug_in(1))["A"], jobs=jobs) == [0, 0]


def test_workers_get_an_imported_class_as_it_is_now(here):
    sys.path.insert(0, str(here))
    (here / "settings.py").write_text("SHIFT = 0")
    (here / "mine.py").write_text(
        plug_in("self.k + settings.SHIFT", "import settings") + "    k = 0"
    )
    mine = importlib.import_module("mine")
    mine.A.k = 1
    assert run(mine.A, jobs=2) == [0, 0]
    mine.settings.SHIFT = -1
    assert run(mine.A, jobs=2) == [80, 80]


def test_a_class_that_cannot_be_pickled_is_played_all_the_same(here):
    agent = at_a_prompt(plug_in(0))["A"]
    agent.lock = threading.Lock()
    assert run(agent, jobs=2) == [80, 80]


MODEL = """
import dataclasses, enum, functools, logging, threading, torch, helpers
from scipy.stats import norm
class Mood(enum.Enum):
    CALM, BOLD, SHY = 1, 2, 3
MOODS = set(Mood)
@dataclasses.dataclass
class Settings:
    names: frozenset = frozenset({"a", "b", "c"})
    mood: Mood = Mood.CALM
torch.manual_seed(0)
NET, LOCK, LOG = torch.nn.Linear(2, 2), threading.Lock(), logging.getLogger("mine")
@functools.cache
def settings():
    return Settings()
class A:
    def __init__(self, n_channels, seed): ...
    @torch.no_grad()
    def act(self, observation):
        return NET, LOCK, LOG, settings(), MOODS, norm, helpers.K
"""


def test_a_version_is_the_same_in_every_process_and_follows_a_torch_models_weights(here):
    pytest.importorskip("torch")
    (here / "mine.py").write_text(MODEL)
    (here / "helpers.py").write_text("import time\nK, STARTED = 1, time.time()")
    shutil.copytree(here, here.with_name("a-copy-of-the-project"))
    spec = resolve("mine.py:A")
    code = "from crn_bandit_agents.engine.versions import resolve, version_of\n"
    code += "print(version_of(resolve('mine.py:A')).code)"
    assert python(code, cwd=here.with_name("a-copy-of-the-project")) == version_of(spec).code
    before = version_of(spec).code
    sys.modules[spec.cls.__module__].NET.bias.data += 1
    assert version_of(spec).code != before


def test_a_script_that_is_run_twice_reuses_its_runs(here):
    last = "print(run_study(Study.of('one.toml', agents=[A], runs=2), 'out').account)"
    script = plug_in("K", "from crn_bandit_agents import *\nK = 0") + last
    assert [python(script)[:21] for _ in range(2)] == [
        "Runs: 0 reused, 2 new",
        "Runs: 2 reused, 0 new",
    ]


KERNEL = """
import settings
from crn_bandit_agents.kernel import CompiledAgent, Estimate, Memory, compiled
@compiled
def step(me, channels, last):
    return settings.CHANNEL
class A(CompiledAgent):
    kernel = step, Memory, Estimate
"""


def test_a_kernel_is_compiled_again_when_a_value_that_it_reads_changes(here):
    (here / "mine.py").write_text(KERNEL)
    for channel, regret in (0, 80), (1, 0):
        (here / "settings.py").write_text(f"CHANNEL = {channel}")
        assert (
            cli("run", "one.toml", "--agent", "mine.py:A", "--runs", 1, "--out", "out").returncode
            == 0
        )
        assert regrets("out") == {"mine.py:A": [regret]}
    assert run("mine.py:A") == [0, 0]
    sys.modules["settings"].CHANNEL = 0
    assert run("mine.py:A") == [80, 80]


def test_a_cluster_that_stays_up_plays_the_code_that_is_recorded(here, tmp_path_factory):
    workers_folder = tmp_path_factory.mktemp("cluster")
    with dask_cluster(workers_folder, 1) as (address, _):
        (here / "mine.py").write_text(
            plug_in("self.k", built="import settings; self.k = settings.CHANNEL")
        )
        for channel, regret in (0, 80), (1, 0):
            (here / "settings.py").write_text(f"CHANNEL = {channel}")
            assert run("mine.py:A", out=f"out-{channel}", scheduler=address) == [regret] * 2
        assert slots_played(study("mine.py:A"), "out-1", scheduler=address) == 0

        (here / "gone").mkdir()  # The workers lack its files, and so does everyone.
        (here / "gone/mine.py").write_text(plug_in("CHANNEL", "from values import CHANNEL"))
        (here / "gone/values.py").write_text("CHANNEL = 0")

        def progress(slots):
            shutil.rmtree(here / "gone")
            return contextlib.nullcontext(lambda _: None)

        run_study(study("gone/mine.py:A"), "out", scheduler=address, progress=progress)
        assert regrets("out") == {"gone/mine.py:A": [80, 80]}

        (here / "settings.py").write_text("CHANNEL = 0")
        notebook = at_a_prompt(
            KERNEL.replace("import settings", "K = 0").replace("settings.CHANNEL", "K")
        )
        assert run(notebook["A"], scheduler=address) == [80, 80]
        notebook["K"] = 1
        assert run(notebook["A"], scheduler=address) == [0, 0]

        (here / "mine.py").write_text(plug_in("self.k", "", "self.k = int(open(k).read())", ", k"))
        (here / "k.txt").write_text("1")
        (workers_folder / "k.txt").write_text("0")  # The workers' copy.
        results = run_study(study("mine.py:A(k='k.txt')"), "out", scheduler=address)
        assert "not the same on every worker" in results.failures[0]


@pytest.mark.parametrize("spec", ["mine:A", "mine.py:A"])
def test_a_name_means_the_files_as_they_are_even_if_the_script_imported_them(here, spec):
    sys.path.insert(0, str(here))
    (here / "mine.py").write_text(plug_in("CHANNEL", "from settings import CHANNEL"))
    (here / "settings.py").write_text("CHANNEL = 0")
    importlib.import_module("mine")
    time.sleep(0.02)
    (here / "settings.py").write_text("CHANNEL = 1")
    assert run(spec) == [0, 0]


def test_a_name_keeps_what_the_script_set_in_a_module_that_was_not_edited(here, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    sys.path.insert(0, str(here))
    (here / "mine.py").write_text(plug_in("CHANNEL", "CHANNEL = 0"))
    importlib.import_module("mine").CHANNEL = 1
    assert run("mine:A") == [0, 0]


def test_two_plug_ins_that_share_a_module_in_another_folder(here, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    top = "import sys; sys.path.append('far'); from values import CHANNEL"
    for project in here / "first", here / "second":  # Their modules have the same names.
        (project / "far").mkdir(parents=True)
        monkeypatch.chdir(project)
        sys.modules.pop("values", None)
        for name in "ab":
            (project / f"{name}.py").write_text(plug_in("CHANNEL", top))
        for text, regret in ("CHANNEL = 0", 80), ("CHANNEL = +1", 0):
            (project / "far/values.py").write_text(text)
            found = [evaluate(f"{name}.py:A", "../one.toml", 1).regret[0, -1] for name in "ab"]
            assert found == pytest.approx([regret] * 2)


CACHED = "import functools\n@functools.cache\ndef load(path):\n    return int(open(path).read())"
BY_HAND = "KEPT = {}\ndef load(path):\n    return KEPT.setdefault(path, int(open(path).read()))"


@pytest.mark.parametrize("loader", [CACHED, BY_HAND])
def test_a_file_that_is_read_once_and_cached_counts_for_every_row(here, loader):
    (here / "mine.py").write_text(plug_in(LATE, loader, "self.t, self.k = 0, load('k.txt')"))
    (here / "two.toml").write_text((here / "one.toml").read_text() + "\nfeedback = 'sensing'")
    for channel, regret, runs in (0, 8, 1), (1, 0, 2):
        (here / "k.txt").write_text(str(channel))
        fields = {"max_cycles": 70_010}
        both = Study.of("one.toml", "two.toml", agents=["mine.py:A"], runs=runs, fields=fields)
        run_study(both, "out", jobs=1)
        assert regrets("out") == {"mine.py:A": [regret] * 2 * runs}
        assert slots_played(both, "out") == 0
        alone = evaluate("mine.py:A", both.entries[0].experiment.scenario, 1)
        assert alone.regret[0, -1] == pytest.approx(regret)


def test_a_notebooks_cached_loader_loads_again(here):
    agent = at_a_prompt(plug_in("self.k", CACHED, "self.k = load('k.txt')"))["A"]
    for channel, regret in (0, 80), (1, 0):
        (here / "k.txt").write_text(str(channel))
        assert run(agent, jobs=1) == [regret] * 2


def test_a_cached_helper_sees_a_live_global_in_workers_too(here):
    sys.path.insert(0, str(here))
    top = "import functools, os\nK = 0\n@functools.cache\ndef f():\n    return K"
    (here / "mine.py").write_text(plug_in("f()", top, "open(f'pid-{os.getpid()}', 'w').close()"))
    mine = importlib.import_module("mine")
    mine.K = 1
    assert run(mine.A, jobs=2) == [0, 0]
    assert not (here / f"pid-{os.getpid()}").exists()


@pytest.mark.parametrize(
    ("path", "mode", "later"),
    [("max(glob.glob('ck/*'))", None, "ck/2.npy"), ("'ck/1.npy'", "r+", "ck/1.npy")],
)
def test_a_newer_checkpoint_and_one_that_is_mapped_for_writing(here, path, mode, later):
    built = f"self.t, self.k = 0, int(np.load({path}, mmap_mode={mode!r})[0])"
    (here / "mine.py").write_text(plug_in(LATE, "import glob, numpy as np", built))
    (here / "ck").mkdir()
    for file, channel, regret in ("ck/1.npy", 0, 8), (later, 1, 0):
        np.save(file, [channel])
        run_study(study("mine.py:A", runs=1, max_cycles=70_010), "out")
        assert regrets("out") == {"mine.py:A": [regret]}


def test_a_row_is_marked_when_data_that_its_import_read_has_changed(here):
    (here / "mine.py").write_text(plug_in("K", "K = int(open('k.txt').read())"))
    (here / "k.txt").write_text("0")
    run("mine.py:A")
    (here / "k.txt").write_text("1")
    run("oracle")
    assert load_results("out").summary.edited.tolist() == ["", "k.txt"]
    run("./mine.py:A")
    assert "mine.py:A" not in regrets("out")


def test_a_partial_function_has_the_same_name_in_every_process(here):
    code = plug_in(0, "import functools; from crn_bandit_env.plugins.agents import resolve")
    code += "print(resolve(functools.partial(lambda n_channels, seed, c: A(1, 1), c=1)).name)"
    assert python(code) == python(code)
    assert "0x" not in python(code)


LIVE = """
import collections, dataclasses, enum, typing, numpy, torch
class Mood(enum.Enum):
    CALM, BOLD = 1, 2
@dataclasses.dataclass(frozen=True)
class Settings:
    mood: Mood = Mood.CALM
class Pair(typing.NamedTuple):
    a: int = 1
class Net(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.layer = torch.nn.Linear(2, 2)
HELD = Settings(), Pair(), Net(), collections.defaultdict(list), numpy.random.default_rng(), {1, 2}
"""


def test_what_a_notebook_holds_arrives_in_a_worker_with_the_same_digest(here):
    pytest.importorskip("torch")
    built = "open(f'pid-{os.getpid()}', 'w').close()"
    agent = at_a_prompt(plug_in("len(HELD) % 2", f"{LIVE}import os", built))["A"]
    assert run(agent, jobs=2) == [80, 80]
    assert not (here / f"pid-{os.getpid()}").exists()
