"""Train a shared policy by self-play with stable-baselines3, and compare it.

It needs the rl extra. The network is small, so that SB3's stock policy learns it within half a
minute. It ends with a regret of about 50, where MEGA has 646.
"""

from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy

from crn_bandit_agents import evaluate
from crn_bandit_agents.learned.callbacks import RegretCallback
from crn_bandit_env import Scenario, sb3_vec_env

# The channels are shuffled in each run, so the policy cannot learn the best ones by heart.
scenario = Scenario(means=[0.1, 0.2, 0.8, 0.9], shuffle=True, n_users=2, max_cycles=1000)
venv = sb3_vec_env(scenario, n_networks=32, max_cycles=100)  # Short runs bring more beginnings.
model = PPO("MlpPolicy", venv, n_steps=32, batch_size=512, gamma=0.8, learning_rate=2e-3, seed=0)
watcher = RegretCallback(scenario, every=20_000, runs=10)
model.learn(50_000, watcher)
print("While it learned:", *(f"{regret:.0f}" for _, regret in watcher.scores))

# SB3's own score. It counts stays and not empty seats; equal deterministic users would never part.
reward, _ = evaluate_policy(model, venv, n_eval_episodes=64, deterministic=False)
print(f"A user earns {reward:.1f} in a stay")

for agent in ("random", "mega", "mega-tuned", model):
    print(evaluate(agent, scenario, seed=1))  # Seed 0's runs were trained on.
