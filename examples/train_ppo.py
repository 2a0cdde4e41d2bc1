"""Train a shared policy by self-play with stable-baselines3, and compare it. Needs the rl extra."""

import tempfile
from pathlib import Path

from stable_baselines3 import PPO

from crn_bandit_agents import evaluate
from crn_bandit_env import Scenario, sb3_vec_env

scenario = Scenario(means=[0.1, 0.2, 0.8, 0.9], n_users=2, max_cycles=100)
venv = sb3_vec_env(scenario, n_networks=32)
model = PPO("MlpPolicy", venv, n_steps=32, batch_size=512, gamma=0.8, learning_rate=2e-3, seed=0)
model.learn(100_000)

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "model.zip")
    model.save(path)
    for name, agent in [
        ("random", "random"),
        ("mega", "mega"),
        ("PPO", f"sb3(path={str(path)!r})"),
    ]:
        print(f"{name}: mean regret {evaluate(agent, scenario).regret[:, -1].mean():.1f}")
