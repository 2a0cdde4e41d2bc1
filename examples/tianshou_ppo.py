"""PPO with Tianshou 2.1: self-play on `vector_env`, and a row beside MEGA.

It needs tianshou. It takes a few minutes on one core, and docs/learning.md has its regret.
"""

# mypy: ignore-errors
# Tianshou is not among this project's dependencies, so mypy cannot see it.

import numpy as np
import torch
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import DiscreteActorPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.discrete import DiscreteActor, DiscreteCritic

from crn_bandit_agents import evaluate, from_policy
from crn_bandit_env import Scenario, vector_env

SCENARIO = Scenario(max_cycles=1000)  # 6 users on 9 channels, which are shuffled in each run.
NETWORKS, ROLLOUT, UPDATES, TRAINING_SLOTS = 32, 32, 150, 300  # So 0.9 million user-slots.


class Seats:
    """`vector_env` as Tianshou's `Collector` wants it, which is not Gymnasium's interface.

    The seats of a scenario step and end together, so `env_id` always names all of them. That
    holds when collecting by steps, and not by episodes or from a `Family`.
    """

    is_async = False

    def __init__(self, envs):
        self.envs, self.action_space = envs, envs.single_action_space

    def __len__(self):
        """Count the seats of all networks."""
        return self.envs.num_envs

    def reset(self, env_id=None):
        observations, infos = self.envs.reset()
        return observations, {"present": infos["present"]}

    def step(self, actions, env_id=None):
        *results, infos = self.envs.step(actions)
        return *results, {"present": infos["present"]}


torch.manual_seed(0)
np.random.seed(0)  # noqa: NPY002 (Tianshou shuffles its batches with this generator)
torch.set_num_threads(1)
envs = vector_env(SCENARIO, NETWORKS, max_cycles=TRAINING_SLOTS)
envs.reset(seed=0)
body = {
    "state_shape": envs.single_observation_space.shape,
    "hidden_sizes": [64, 64],
    "activation": torch.nn.Tanh,
}
actor = DiscreteActor(
    preprocess_net=Net(**body), action_shape=SCENARIO.n_channels + 1, softmax_output=False
)
ppo = PPO(
    policy=DiscreteActorPolicy(actor=actor, action_space=envs.single_action_space),
    critic=DiscreteCritic(preprocess_net=Net(**body)),
    optim=AdamOptimizerFactory(lr=3e-3),
    gamma=0.8,
    gae_lambda=0.8,
    ent_coef=0.0,
    max_batchsize=4096,
)
rollout = ROLLOUT * envs.num_envs
collector = Collector(ppo, Seats(envs), VectorReplayBuffer(rollout, envs.num_envs))
ppo.run_training(
    OnPolicyTrainerParams(
        training_collector=collector,
        max_epochs=1,
        epoch_num_steps=UPDATES * rollout,
        collection_step_num_env_steps=rollout,
        update_step_num_repetitions=4,
        batch_size=1024,
        show_progress=False,
        verbose=False,
    )
)

learned = from_policy(lambda rows: actor(rows)[0], name="tianshou-ppo")
for agent in ("mega", "mega-tuned", learned):
    print(evaluate(agent, SCENARIO, runs=50, seed=1))  # Seed 0's runs were trained on.
