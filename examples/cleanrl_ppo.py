"""PPO in one file, in the style of CleanRL: from self-play on `vector_env` to a row beside MEGA.

It needs torch. It takes about a minute on one core, and docs/learning.md has its regret.
"""

import torch
from torch import nn
from torch.distributions import Categorical

from crn_bandit_agents import evaluate, from_policy
from crn_bandit_env import Scenario, vector_env

SCENARIO = Scenario(max_cycles=1000)  # 6 users on 9 channels, which are shuffled in each run.
TRAINING_SLOTS = 300  # Shorter runs bring more beginnings, where the learning happens.
NETWORKS, ROLLOUT, UPDATES = 64, 32, 200  # So 2.5 million user-slots.
EPOCHS, MINIBATCHES, LEARNING_RATE = 2, 8, 3e-3
GAMMA, LAMBDA, CLIP, ENTROPY, VALUE = 0.9, 0.8, 0.2, 0.01, 0.1


def mlp(inputs: int, outputs: int) -> nn.Module:
    """Return a network with two hidden layers of 64."""
    hidden = nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh()
    return nn.Sequential(*hidden, nn.Linear(64, outputs))


torch.manual_seed(0)
torch.set_num_threads(1)
envs = vector_env(SCENARIO, NETWORKS, max_cycles=TRAINING_SLOTS)
(size,) = envs.single_observation_space.shape or ()
actor, critic = mlp(size, SCENARIO.n_channels + 1), mlp(size, 1)
parameters = [*actor.parameters(), *critic.parameters()]
optimizer = torch.optim.Adam(parameters, LEARNING_RATE, eps=1e-5)

observations = torch.zeros(ROLLOUT + 1, envs.num_envs, size)
actions = torch.zeros(ROLLOUT, envs.num_envs, dtype=torch.long)
log_probs, rewards = torch.zeros(2, ROLLOUT, envs.num_envs)
counts = torch.zeros(ROLLOUT, envs.num_envs, dtype=torch.bool)  # Whether a user really acted.

seen, infos = envs.reset(seed=0)
acting = infos["present"]
for update in range(UPDATES):
    optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - update / UPDATES)
    with torch.no_grad():
        for t in range(ROLLOUT):
            observations[t], counts[t] = torch.from_numpy(seen), torch.from_numpy(acting)
            law = Categorical(logits=actor(observations[t]), validate_args=False)
            actions[t] = law.sample()  # type: ignore[no-untyped-call]
            log_probs[t] = law.log_prob(actions[t])  # type: ignore[no-untyped-call]
            seen, reward, _, truncated, infos = envs.step(actions[t].numpy())
            rewards[t] = torch.from_numpy(reward)
            acting = infos["present"] & ~truncated  # The step after a run's end only resets.
        observations[ROLLOUT] = torch.from_numpy(seen)

        # A run ends by truncation, so its last observation has a value like any other.
        values = critic(observations).squeeze(2)
        advantages = torch.zeros(ROLLOUT + 1, envs.num_envs)
        for t in reversed(range(ROLLOUT)):
            surprise = rewards[t] + GAMMA * values[t + 1] - values[t]
            advantages[t] = counts[t] * (surprise + GAMMA * LAMBDA * advantages[t + 1])

    batch = [x[:ROLLOUT][counts] for x in (observations, actions, log_probs, advantages, values)]
    for _epoch in range(EPOCHS):
        for rows in torch.randperm(len(batch[0])).chunk(MINIBATCHES):
            observation, action, old_log_prob, advantage, old_value = (x[rows] for x in batch)
            law = Categorical(logits=actor(observation), validate_args=False)
            ratio = (law.log_prob(action) - old_log_prob).exp()  # type: ignore[no-untyped-call]
            scaled = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
            gain = torch.min(scaled * ratio, scaled * ratio.clamp(1 - CLIP, 1 + CLIP))
            error = critic(observation).squeeze(1) - (old_value + advantage)
            loss = VALUE * error**2 - gain - ENTROPY * law.entropy()  # type: ignore[no-untyped-call]
            optimizer.zero_grad()
            loss.mean().backward()
            nn.utils.clip_grad_norm_(parameters, 0.5)
            optimizer.step()

for agent in ("mega", "mega-tuned", from_policy(actor, name="cleanrl-ppo")):
    print(evaluate(agent, SCENARIO, runs=50, seed=1))  # Seed 0's runs were trained on.
