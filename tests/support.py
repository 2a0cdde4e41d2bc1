"""What several test files share."""

import contextlib
import json
import math
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

import crn_bandit_env
from crn_bandit_agents import load_results, make_agent, run_study
from crn_bandit_agents.engine import tasks
from crn_bandit_agents.engine.experiment import Experiment
from crn_bandit_agents.kernel import CompiledAgent
from crn_bandit_env import Emitter, Scenario
from crn_bandit_env.network.presets import FalseAlarms
from crn_bandit_env.plugins.agents import registered, resolve
from crn_bandit_env.plugins.factory import is_controller
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.plugins.twins import Budget

ROOT = Path(__file__).parent.parent
COMMAND = [str(Path(sys.executable).with_name("crn-bandit"))]

SHIPPED = [name for name, entry in registered().items() if entry.dist.name == "crn-bandit-env"]
KERNELS = [name for name in SHIPPED if issubclass(resolve(name).cls, CompiledAgent)]
USERS = [name for name in KERNELS if not is_controller(resolve(name))]

STAYS = [[(0, 20), (20, 30), (45, 60)], [(5, 25)], [(50, 55)]]  # Empty from slot 30 to 45.
CONFIGURATIONS = {
    "default": {},
    "last": {"observation": "last"},
    "sensing": {"feedback": "sensing"},
    "no flag": {"feedback": "reward"},
    "crowded": {"n_channels": 2, "n_users": 5},
    "one channel": {"means": [0.7], "n_users": 2},
    "one user": {"n_users": 1},
    "nobody": {"schedule": [[], []]},
    "stays": {"schedule": STAYS, "n_channels": 4},
    "random means": {"means": "random", "n_channels": 5, "min_gap": 0.1, "n_users": 3},
    "beta, share": {"reward_law": "beta", "collision": "share", "n_channels": 3},
    "constant, capture": {"reward_law": "constant", "collision": "capture", "n_channels": 3},
    "views": {"means": [[0.9, 0.8], [0.7, 0.1], [0.2, 0.6]], "churn": (9, 5), "shuffle": True},
    "markov": {"markov": [(0.1, 0.3), (0.9, 0.8), (0, 1)], "n_users": 2},
    "changes": {"means": [0.1, 0.9, 0.5], "changes": [(7, [1, 0, 0.5])], "n_users": 2},
    "trace": {"trace": np.arange(77).reshape(7, 11) % 3 == 0, "n_users": 2, "shuffle": True},
}
EMITTERS = [
    Emitter("follower", p=0.7),
    Emitter("backoff", window=3, doublings=2, channels=[0, 2]),
    Emitter("random", p=0.3),
]
RING = [(seat, (seat + 1) % 5) for seat in range(5)]
FADING = np.random.default_rng(0).random((7, 5, 3))
# The fields beyond the paper's network. `ALL_FIELDS` has all but a rule.
ALL_FIELDS = {"phases": FADING, "advance": 0.6, "emitters": EMITTERS, "interference": RING}
ALL_FIELDS |= {"traffic": 0.6, "scan": 0.1, "switch_cost": 0.1, "churn": (40, 5), "shuffle": True}
EXTRAS = {
    "phases": {"phases": np.eye(4), "advance": 0.8, "n_users": 2, "shuffle": True},
    "fading": {"phases": FADING},
    "emitters": {"emitters": EMITTERS, "n_channels": 4, "n_users": 2},
    "graph": {"interference": RING, "n_channels": 3, "n_users": 5},
    "traffic": {"traffic": [0.2, 0.9, 0.5], "schedule": STAYS, "n_channels": 4},
    "scan": {"scan": 0.1, "n_channels": 4, "n_users": 2},
    "scan, last": {"scan": 0, "observation": "last"},
    "switch cost": {"switch_cost": 0.3},
    "rule": {"rule": FalseAlarms},
    "all fields": ALL_FIELDS | {"rule": FalseAlarms},
}


def scenario_of(configuration, **fields):
    return Scenario(**{k: v for k, v in configuration.items() if k != "observation"} | fields)


@st.composite
def scenarios(draw, slots=60):
    n_channels, n_users = draw(st.integers(1, 6)), draw(st.integers(1, 6))
    row = st.lists(
        st.sampled_from([0, 0.5, 1]) | st.floats(0, 1), min_size=n_channels, max_size=n_channels
    )
    table = draw(st.sampled_from([row, st.lists(row, min_size=n_users, max_size=n_users)]))
    edges = st.lists(st.integers(0, slots), max_size=6).map(sorted)
    stays = edges.map(lambda e: [(a, b) for a, b in zip(e[::2], e[1::2], strict=False) if a < b])
    return Scenario(
        means=draw(table),
        changes=draw(st.lists(st.tuples(st.integers(1, slots), table), max_size=1)),
        n_users=n_users,
        max_cycles=slots,
        shuffle=draw(st.booleans()),
        feedback=draw(st.sampled_from(["collision", "sensing", "reward"])),
        collision=draw(st.sampled_from(["zero", "share", "capture"])),
        reward_law=draw(st.sampled_from(["bernoulli", "beta", "constant"])),
        **draw(
            st.just({})
            | st.just({"churn": (8, 4)})
            | st.fixed_dictionaries(
                {"schedule": st.lists(stays, min_size=n_users, max_size=n_users)}
            )
        ),
    )


def started(seed=0, **fields):
    env = crn_bandit_env.parallel_env(**fields)
    env.reset(seed=seed)
    return env


def step(env, *actions):
    """Play one slot; return what each seat then observes, decoded, and its reward."""
    observations, rewards, *_ = env.step(dict(zip(env.possible_agents, actions, strict=True)))
    seen = [crn_bandit_env.read_observation(o, env.n_channels) for o in observations.values()]
    return seen, list(rewards.values())


def random_play(env, slots, seed=0):
    """Return every observation and reward of some slots of uniform play."""
    rng, record = np.random.default_rng(seed), []
    for _ in range(slots):
        observations, rewards, *_ = env.step(
            {a: rng.integers(env.n_channels + 1) for a in env.agents}
        )
        record.append([*np.concatenate(list(observations.values())), *rewards.values()])
    return np.array(record)


def play_by_hand(spec, scenario, seed=0):
    """Yield the agents and their actions after each slot of the README's loop."""
    env = crn_bandit_env.parallel_env(scenario)
    observations, _ = env.reset(seed=seed)
    facts = {"n_users": env.scenario.n_users, "horizon": env.max_cycles}
    agents = [
        make_agent(spec, env.n_channels, 100 * seed + i, **facts) for i in range(len(env.agents))
    ]
    while env.agents:
        actions = [agent.act(o) for agent, o in zip(agents, observations.values(), strict=True)]
        observations, *_ = env.step(dict(zip(env.agents, actions, strict=True)))
        yield agents, actions


def slots_played(study, out, **options):
    """Run a study, and return how many slots it found to play."""
    asked = []

    def progress(slots):
        asked.append(slots)
        return contextlib.nullcontext(lambda _: None)

    run_study(study, out, progress=progress, **options)
    return asked[0]


def by_both_routes(experiment, runs):
    """Return some runs as the compiled engine plays them, and as the environment does."""
    task, routes = tasks.Task(experiment, runs), (tasks.in_engine, tasks.in_python)
    return [route(task, lambda slots: None, lambda: False).data for route in routes]


def as_plain_arrays(data):
    """Take the metrics out of their records, in which NumPy does not hold two NaNs equal."""
    return [*(data.metrics[name] for name in data.metrics.dtype.names), *data[1:]]


def verdict(agent, scenario, budget=None):
    """Return why an agent fails its check, or "". By default the whole of a run is followed."""
    experiment = Experiment(scenario, Population.of(agent), seed=0)
    task = tasks.Task(experiment, range(1), check=budget or Budget(0, work=math.inf))
    return tasks.perform(task, lambda slots: None).failed_check


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


ONE = "means = [0.1, 0.9]\nn_users = 1\nmax_cycles = 100"  # Channel 0 has regret 80, and 1 has 0.


def plug_in(action, top="", built="pass", parameters=""):
    """The source of a class A, whose `act` returns the expression `action`."""
    return (
        f"{top}\nclass A:\n    def __init__(self, n_channels, seed{parameters}):\n        {built}\n"
        f"    def act(self, observation):\n        return {action}\n"
    )


def regrets(out, **options):
    """Each shown agent's final regrets, rounded."""
    runs = load_results(out, **options).runs
    return {agent: own.regret.round(6).tolist() for agent, own in runs.groupby("agent")}


@contextlib.contextmanager
def running(*command, **options):
    def hear_ctrl_c():  # A shell makes its background jobs deaf to it.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    options |= {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(list(map(str, command)), preexec_fn=hear_ctrl_c, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextlib.contextmanager
def dask_cluster(folder, n_workers):
    """Give the address of a scheduler on this machine, and its workers' processes."""
    dask, local = [sys.executable, "-m", "dask"], ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    card = folder / "scheduler.json"
    with contextlib.ExitStack() as stack:
        scheduler = [*dask, "scheduler", *local, "--port", 0, "--scheduler-file", card]
        stack.enter_context(running(*scheduler, cwd=folder))
        wait_for(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        worker = [*dask, "worker", address, *local, "--nthreads", 1, "--no-nanny"]
        worker += ["--local-directory", folder]
        workers = [stack.enter_context(running(*worker, cwd=folder)) for _ in range(n_workers)]
        for each in workers:
            assert any("Registered to" in line for line in each.stderr)
        yield address, workers


def cli(*arguments, cwd=None, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, cwd=cwd, **options
    )


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()
