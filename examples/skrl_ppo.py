"""PPO with skrl 2.1: a shared actor, a critic on `state()`, and a row beside MEGA.

It needs skrl. It takes a minute or two on one core, and docs/learning.md has its regret.
"""

# mypy: ignore-errors
# skrl is not among this project's dependencies, so mypy cannot see it.

import torch
from skrl.agents.torch.ppo import PPO
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from skrl.utils.model_instantiators.torch import categorical_model, deterministic_model

from crn_bandit_agents import evaluate, from_policy
from crn_bandit_env import Scenario, vector_env

SCENARIO = Scenario(max_cycles=1000)  # 6 users on 9 channels, which are shuffled in each run.
NETWORKS, ROLLOUT, UPDATES, TRAINING_SLOTS = 64, 32, 150, 300  # So 1.8 million user-slots.


def mlp(inputs):
    """Describe a network with two hidden layers of 64."""
    return [{"name": "net", "input": inputs, "layers": [64, 64], "activations": "tanh"}]


set_seed(0)
torch.set_num_threads(1)
# skrl wants a state for each row, and never skips the step that only resets.
envs = vector_env(
    SCENARIO, NETWORKS, max_cycles=TRAINING_SLOTS, state_per_seat=True, autoreset_mode="SameStep"
)
env = wrap_env(envs, "gymnasium")
shared = {
    "observation_space": env.observation_space,
    "state_space": env.state_space,
    "action_space": env.action_space,
    "device": env.device,
}
actor = categorical_model(**shared, network=mlp("OBSERVATIONS"), output="ACTIONS")
# Only training sees the state: the means, and what all users did.
critic = deterministic_model(
    **shared, network=mlp("concatenate([STATES, OBSERVATIONS])"), output="ONE"
)
ppo = PPO(
    models={"policy": actor, "value": critic},
    memory=RandomMemory(memory_size=ROLLOUT, num_envs=env.num_envs, device=env.device),
    cfg={
        "rollouts": ROLLOUT,
        "learning_epochs": 2,
        "mini_batches": 8,
        "learning_rate": 3e-3,
        "discount_factor": 0.8,
        "gae_lambda": 0.8,
        "value_loss_scale": 0.1,
        "experiment": {"write_interval": 0, "checkpoint_interval": 0},
    },
    **shared,
)
schedule = {"timesteps": UPDATES * ROLLOUT, "headless": True, "disable_progressbar": True}
SequentialTrainer(env=env, agents=ppo, cfg=schedule).train()


def logits_of(rows):
    """Return the actor's logits."""
    return actor.compute({"observations": torch.as_tensor(rows, device=env.device)})[0]


for agent in ("mega", "mega-tuned", from_policy(logits_of, name="skrl-ppo")):
    print(evaluate(agent, SCENARIO, runs=50, seed=1))  # Seed 0's runs were trained on.
