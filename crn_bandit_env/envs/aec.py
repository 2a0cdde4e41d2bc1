"""The PettingZoo AEC environment."""

from typing import Any

from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from crn_bandit_env.envs.parallel import CognitiveRadioEnv
from crn_bandit_env.reading.scenarios import ScenarioLike
from crn_bandit_env.simulation.observations import Vector
from crn_bandit_env.simulation.simulation import as_action


class CognitiveRadioAEC(parallel_to_aec_wrapper[str, Vector, Any]):
    """`CognitiveRadioEnv` with the seats taking turns; the slot is played after the last one.

    It takes the same arguments. A bad action is refused in its own turn.
    """

    env: CognitiveRadioEnv

    def __init__(self, scenario: ScenarioLike | None = None, **arguments: Any) -> None:
        super().__init__(CognitiveRadioEnv(scenario, **arguments))
        self.agents = []

    @property
    def max_cycles(self) -> int:
        """The horizon, in slots. It may be changed at any time."""
        return self.env.max_cycles

    @max_cycles.setter
    def max_cycles(self, slots: int) -> None:
        self.env.max_cycles = slots

    def step(self, action: Any) -> None:
        if not self.agents:
            self.env.refuse_step()
        name = self.agent_selection
        if self.truncations[name]:
            if action is not None:
                raise ValueError(f"the episode has ended, so the action of {name} must be None")
        elif self.env.present[self.possible_agents.index(name)]:
            action = as_action(action, self.env.n_channels, name)
        super().step(action)
