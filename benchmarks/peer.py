"""Time SMPyBandits' own simulation loop. `speed.py` runs this in the peer's environment.

Each line of input names an agent. The answer is a line with the seconds that one run took,
at K = 9, N = 6 and T = 10,000.
"""

import contextlib
import importlib
import io
import sys
import time

with contextlib.redirect_stdout(io.StringIO()):  # It prints as it is imported, and as it works.
    arms, world, single, multi, loop = (
        importlib.import_module(f"SMPyBandits.{name}")
        for name in (
            "Arms",
            "Environment",
            "Policies",
            "PoliciesMultiPlayers",
            "Environment.EvaluatorMultiPlayers",
        )
    )

K, N, T = 9, 6, 10_000
POPULATIONS = {
    "mega": lambda: multi.Selfish(N, K, single.MEGA, p0=0.6, alpha=0.5, beta=0.8, c=0.1, d=0.05),
    "rho-rand": lambda: multi.rhoRand(N, K, single.UCB),
    "selfish": lambda: multi.Selfish(N, K, single.klUCB),
    "mc-top-m": lambda: multi.MCTopM(N, K, single.klUCB),
}

for seed, line in enumerate(sys.stdin):
    with contextlib.redirect_stdout(io.StringIO()):
        channels = world.MAB([arms.Bernoulli((k + 1) / 10) for k in range(K)])
        users = POPULATIONS[line.strip()]().children
        if line.strip() == "mega":  # It handles collisions itself, so it needs no wrapper.
            users = [user.mother._players[user.playerId] for user in users]
        began = time.perf_counter()
        loop.delayed_play(channels, users, T, world.onlyUniqUserGetsReward, seed=seed, repeatId=1)
        seconds = time.perf_counter() - began
    print(seconds, flush=True)
