"""The stable-baselines3 algorithms that `crn-bandit train` offers, with settings that suit them."""

from typing import Any, NamedTuple

from stable_baselines3 import DQN, PPO
from stable_baselines3.common.utils import LinearSchedule

from crn_bandit_agents.learned.policy import ChannelPolicy, PresentOnlyBuffer
from crn_bandit_env.extras import require
from crn_bandit_env.parsing.checks import refuse_unknown


class Recipe(NamedTuple):
    """How to train with one algorithm."""

    algorithm: Any
    policy: Any
    rows: int  # Seats that are stepped together.
    steps: int  # The default length of training, in user-slots.
    settings: dict[str, Any]

    def settings_for(self, rows: int) -> dict[str, Any]:
        """Return the settings, with the nearest batch size that divides a rollout evenly.

        Otherwise SB3 would end each epoch with a small batch, whose gradient is noisy.
        """
        n_steps, batch = self.settings.get("n_steps"), self.settings["batch_size"]
        if n_steps is None or n_steps * rows % batch == 0:
            return self.settings
        sizes = (rows * steps for steps in range(1, n_steps + 1) if n_steps % steps == 0)
        return self.settings | {"batch_size": min(sizes, key=lambda size: abs(size - batch))}


def recipe(name: str) -> Recipe:
    """Return the recipe for ``ppo``, ``mlp-ppo``, ``dqn`` or ``recurrent-ppo``."""
    refuse_unknown("algorithm", [name], ["ppo", "mlp-ppo", "dqn", "recurrent-ppo"])
    if name == "dqn":
        settings = {"gamma": 0.9, "learning_rate": 1e-3, "buffer_size": 200_000, "batch_size": 256}
        settings |= {"train_freq": 1, "target_update_interval": 20_000}
        settings |= {"exploration_fraction": 0.3, "exploration_final_eps": 0.01}
        return Recipe(DQN, "MlpPolicy", 96, 2_000_000, settings)
    on_policy: dict[str, Any] = {"n_steps": 32, "batch_size": 1024, "n_epochs": 2, "gamma": 0.97}
    on_policy |= {"gae_lambda": 0.8, "ent_coef": 0.01, "vf_coef": 0.05, "max_grad_norm": 10}
    falling = LinearSchedule(3e-3, 1e-4, end_fraction=1.0)
    if name == "ppo":
        on_policy |= {"learning_rate": falling, "rollout_buffer_class": PresentOnlyBuffer}
        return Recipe(PPO, ChannelPolicy, 384, 3_000_000, on_policy)
    # SB3's own policies start by hopping at random. With a high gamma and an entropy bonus they
    # never learn to stop.
    on_policy |= {"gamma": 0.8, "ent_coef": 0.0}
    if name == "mlp-ppo":
        on_policy |= {"learning_rate": falling, "n_epochs": 4}
        return Recipe(PPO, "MlpPolicy", 384, 3_000_000, on_policy)
    require("sb3_contrib", "recurrent-ppo")
    from sb3_contrib import RecurrentPPO

    on_policy |= {"learning_rate": 2e-3, "policy_kwargs": {"lstm_hidden_size": 64}}
    return Recipe(RecurrentPPO, "MlpLstmPolicy", 192, 2_000_000, on_policy)
