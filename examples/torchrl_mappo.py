"""MAPPO with TorchRL: a shared actor, a critic on `state()`, and a row beside MEGA.

It needs torchrl. It takes a minute or two on one core, and docs/learning.md has its regret.
TorchRL's own `PettingZooWrapper` works on `parallel_env` too, but it steps one network at a time.
"""

from typing import Any

import torch
from tensordict import TensorDict
from tensordict.nn import TensorDictModule
from torch.distributions import Categorical as Draw
from torchrl.data import Categorical, Composite, Unbounded
from torchrl.envs import EnvBase, ExplorationType, set_exploration_type
from torchrl.modules import MLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss, ValueEstimators

from crn_bandit_agents import evaluate, from_policy
from crn_bandit_env import Scenario, vector_env

SCENARIO = Scenario(max_cycles=1000)  # 6 users on 9 channels, which are shuffled in each run.
USERS, ACTIONS = SCENARIO.n_users, SCENARIO.n_channels + 1
NETWORKS, ROLLOUT, UPDATES, TRAINING_SLOTS = 64, 32, 200, 320  # So 2.5 million user-slots.
EPOCHS, MINIBATCHES, LEARNING_RATE = 2, 8, 3e-3


class Networks(EnvBase):
    """`vector_env` as a batch of TorchRL environments, each with a group of users."""

    def __init__(self) -> None:
        super().__init__(batch_size=torch.Size([NETWORKS]))
        self.envs = vector_env(SCENARIO, NETWORKS, max_cycles=TRAINING_SLOTS)
        self.size = self.envs.reset(seed=0)[0].shape[1]
        self.state_size = self.envs.state().shape[1]

        def for_users(**specs: Any) -> Composite:
            return Composite(user=Composite(specs, shape=(NETWORKS, USERS)), shape=(NETWORKS,))

        self.observation_spec = for_users(
            observation=Unbounded(torch.Size([NETWORKS, USERS, self.size])),
            state=Unbounded(torch.Size([NETWORKS, USERS, self.state_size])),
        )
        self.action_spec = for_users(action=Categorical(ACTIONS, torch.Size([NETWORKS, USERS])))
        self.reward_spec = for_users(reward=Unbounded(torch.Size([NETWORKS, USERS, 1])))
        flag = Categorical(2, torch.Size([NETWORKS, 1]), dtype=torch.bool)
        self.full_done_spec = Composite(done=flag, terminated=flag.clone(), shape=(NETWORKS,))

    def _reset(self, tensordict: Any, **_: Any) -> TensorDict:
        return self._pack(self.envs.reset()[0], done=False)

    def _step(self, tensordict: Any) -> TensorDict:
        seen, rewards, _, truncated, _ = self.envs.step(tensordict["user", "action"].numpy())
        packed = self._pack(seen, done=bool(truncated[0]))
        packed["user", "reward"] = torch.from_numpy(rewards).float().view(NETWORKS, USERS, 1)
        return packed

    def _pack(self, seen: Any, done: bool) -> TensorDict:
        state = torch.from_numpy(self.envs.state())[:, None].expand(-1, USERS, -1)
        own = {"observation": torch.from_numpy(seen).view(NETWORKS, USERS, -1), "state": state}
        users, ends = TensorDict(own, [NETWORKS, USERS]), torch.full((NETWORKS, 1), done)
        return TensorDict({"user": users, "done": ends, "terminated": ends & False}, [NETWORKS])

    def _set_seed(self, seed: int | None) -> None:
        self.envs.reset(seed=seed)


torch.manual_seed(0)
torch.set_num_threads(1)
env = Networks()
net = MLP(env.size, ACTIONS, num_cells=[64, 64])
actor = ProbabilisticActor(
    TensorDictModule(net, [("user", "observation")], [("user", "logits")]),
    in_keys=[("user", "logits")],
    out_keys=[("user", "action")],
    distribution_class=Draw,
    return_log_prob=True,
)
critic = TensorDictModule(  # Only training sees the state: the means, and what all users did.
    MLP(env.state_size + env.size, 1, num_cells=[64, 64]),
    [("user", "state"), ("user", "observation")],
    [("user", "value")],
)
loss = ClipPPOLoss(
    actor,
    critic,
    entropy_coeff=0.01,
    critic_coeff=0.1,
    normalize_advantage=True,
    normalize_advantage_exclude_dims=(-2,),
)
loss.set_keys(**{key: ("user", key) for key in ("reward", "action", "value", "done", "terminated")})
loss.make_value_estimator(ValueEstimators.GAE, gamma=0.9, lmbda=0.8)
optimizer = torch.optim.Adam(loss.parameters(), LEARNING_RATE, eps=1e-5)

now = env.reset()
for update in range(UPDATES):
    optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - update / UPDATES)
    # Rollouts are deterministic unless told otherwise, and equal users would collide for ever.
    with torch.no_grad(), set_exploration_type(ExplorationType.RANDOM):
        data = env.rollout(ROLLOUT, actor, tensordict=now, auto_reset=False)
        now = env.reset() if data["next", "done"].any() else env.step_mdp(data[:, -1])
        for key in ("done", "terminated"):
            data["next", "user", key] = data["next", key][:, :, None].expand(-1, -1, USERS, -1)
        loss.value_estimator(data, params=loss.critic_network_params)
    batch = data.reshape(-1)
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(batch)).chunk(MINIBATCHES):
            parts = loss(batch[rows])
            optimizer.zero_grad()
            (parts["loss_objective"] + parts["loss_critic"] + parts["loss_entropy"]).backward()
            torch.nn.utils.clip_grad_norm_(loss.parameters(), 0.5)
            optimizer.step()

for agent in ("mega", "mega-tuned", from_policy(net, name="torchrl-mappo")):
    print(evaluate(agent, SCENARIO, runs=50, seed=1))  # Seed 0's runs were trained on.
