"""Multi-player bandits in cognitive radio networks, as a PettingZoo environment."""

import gymnasium
import pettingzoo

import crn_bandit_env.legacy  # noqa: F401  It keeps the paths of earlier releases importable.
from crn_bandit_env.envs.aec import CognitiveRadioAEC as env
from crn_bandit_env.envs.factories import sb3_vec_env
from crn_bandit_env.envs.parallel import CognitiveRadioEnv as parallel_env
from crn_bandit_env.envs.vector import CognitiveRadioVectorEnv as vector_env
from crn_bandit_env.families.family import Family
from crn_bandit_env.network.emitter import Emitter
from crn_bandit_env.network.fields import Churn
from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.network.trace import Trace
from crn_bandit_env.plugins.agent_check import check_agent
from crn_bandit_env.reading.traces import read_trace
from crn_bandit_env.simulation.observations import Observation, read_observation, read_scan

__all__ = [
    "Churn",
    "Emitter",
    "Family",
    "Observation",
    "Scenario",
    "Trace",
    "check_agent",
    "env",
    "parallel_env",
    "read_observation",
    "read_scan",
    "read_trace",
    "sb3_vec_env",
    "vector_env",
]

gymnasium.register("crn_bandit_env/Seat-v0", "crn_bandit_env.envs.seat:SeatEnv")
# Seat-v0 has no vector entry point on purpose: with one, make_vec would refuse its `wrappers`.
gymnasium.register(
    "crn_bandit_env/Network-v0", vector_entry_point="crn_bandit_env.envs.vector:make_vec"
)
if hasattr(pettingzoo, "register"):  # From PettingZoo 1.28 on.
    pettingzoo.register("parallel", "crn_bandit_env/Network-v0", parallel_env)
    pettingzoo.register("aec", "crn_bandit_env/Network-v0", env)
