"""The agents whose scores ship with the package, and the ranges in which they are tuned."""

import itertools
import json
from pathlib import Path

# The best spec that each search found.
TUNED = Path(__file__).with_name("tuned.json")
TUNED_ON_FRONTIER = Path(__file__).with_name("tuned-on-frontier.json")

_INDEX = "index=kl-ucb,ucb1"
_THRESHOLD = "threshold=2.0..3000:log"

# Every shipped agent as published, with kl-UCB wherever there is a choice of index.
PUBLISHED = (
    *("evolved", "nomad", "settler", "ppo", "mega", "selfish", "randomized-selfish", "thompson"),
    *("glr-kl-ucb", "musical-chairs", "cfl", "epsilon-greedy", "ucb1", "kl-ucb", "aloha", "random"),
    *("rho-rand(index='kl-ucb')", "rho-est(index='kl-ucb')", "tdfs", "tdfs(agreed=True)"),
    *("rand-top-m", "mc-top-m", "mc-top-m-est", "dynamic-musical-chairs"),
    *("sic-mmab", "dpe1", "beacon", "game-of-thrones"),
    *("contextual-thompson", "contextual-thompson(context='stay')"),
    *("contextual-thompson(context='scan')", "yielder"),
    *("ducb4", "centralized", "myopic", "genie", "oracle"),
)

# Only c / d^2 matters to MEGA and epsilon-greedy, so d stays as published.
RANGES = {
    "mega": ["c=1e-5..1:log", "p0=0.01..0.99", "alpha=0.01..0.99", "beta=0.3..0.99"],
    "epsilon-greedy": ["c=1e-5..10:log"],
    "selfish": [_INDEX, "window=100..100000:log"],
    "glr-kl-ucb": ["delta=1e-12..0.5:log", "omega=1e-5..0.1:log", "restart=local,global"],
    "musical-chairs": ["t0=10..10000:log"],
    "dynamic-musical-chairs": ["t0=10..10000:log", "changes=1..100:log"],
    "cfl": ["b=0.001..0.99:log"],
    "aloha": ["p=0.05..1"],
    "rho-rand": [_INDEX],
    "rho-est": [_INDEX, _THRESHOLD],
    "tdfs": [_INDEX],
    "rand-top-m": [_INDEX],
    "mc-top-m": [_INDEX, "as_printed=false,true"],
    "mc-top-m-est": [_INDEX, _THRESHOLD],
    "beacon": ["n0=1..2000:log"],
    "game-of-thrones": [
        *("epsilon=1e-4..0.5:log", "c=0.5..24:log", "delta=0..1"),
        *("c1=10..5000:log", "c2=10..20000:log", "c3=10..100000:log"),
    ],
    "ducb4": ["epsilon=0.01..0.99:log"],
    "contextual-thompson": ["context=success,stay,scan", "weight=0.25..32:log"],
    "yielder": ["gain=0.5..100:log", "most_trust=1..1000:log", "rest=0.01..50:log"],
    "settler": [
        *("optimism=0.05..2:log", "grip=0.3..30:log", "rest=0.5..100:log"),
        *("first_wait=1..200:log", "longest_wait=1..200:log", "deference=0.1..100:log"),
        *("crowd_power=0..2", "gain_power=0..3", "full_power=0..1"),
    ],
}

# The learned references: what tables call each, and the stem of its model's file.
ALGORITHMS = ("ppo", "mlp-ppo", "dqn", "recurrent-ppo")
SEEDS = (0, 1, 2)
LEARNED = {
    f"trained {name}, seed {seed}": f"{name}-{seed}"
    for name, seed in itertools.product(ALGORITHMS, SEEDS)
}
# The frontier has the stock policies only. Ours for `ppo` is never silent, and ignores a scan.
TRAINED_ON = {"suite-9": ALGORITHMS, "frontier-9": ALGORITHMS[1:]}


def learned(suite: str) -> dict[str, str]:
    """Return those of `LEARNED` that a suite has."""
    algorithms = TRAINED_ON.get(suite, ())
    return {name: stem for name, stem in LEARNED.items() if stem.startswith(algorithms)}


def rivals(suite: str = "suite") -> dict[str, str]:
    """Return the spec of each shipped agent, as published and as tuned, by its name in tables."""
    files = {"tuned": TUNED}
    if suite.startswith("frontier"):
        files["tuned on frontier"] = TUNED_ON_FRONTIER
    specs = {spec: spec for spec in PUBLISHED}
    for label, file in files.items():
        specs |= {f"{name} ({label})": spec for name, spec in json.loads(file.read_bytes()).items()}
    return specs
