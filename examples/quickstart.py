"""Play MEGA in the PettingZoo environment, and look at the last slots."""

import crn_bandit_env
from crn_bandit_agents import MEGA

env = crn_bandit_env.parallel_env(render_mode="ansi")  # 9 channels, 6 users, 10,000 slots
observations, infos = env.reset(seed=0)
agents = {name: MEGA(n_channels=9, seed=i) for i, name in enumerate(env.possible_agents)}
while env.agents:
    actions = {name: agents[name].act(observations[name]) for name in env.agents}
    observations, rewards, terminations, truncations, infos = env.step(actions)

print(env.render())  # A line for each channel: who sent, or * for a collision.
