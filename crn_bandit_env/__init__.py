"""Multi-player bandits in cognitive radio networks, as a PettingZoo environment."""

import pettingzoo

from crn_bandit_env.envs.aec import CognitiveRadioAEC as env
from crn_bandit_env.envs.observations import Observation, read_observation
from crn_bandit_env.envs.parallel import CognitiveRadioEnv as parallel_env
from crn_bandit_env.network.fields import Churn
from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.network.trace import Trace

__all__ = ["Churn", "Observation", "Scenario", "Trace", "env", "parallel_env", "read_observation"]

pettingzoo.register("parallel", "crn_bandit_env/Network-v0", parallel_env)
pettingzoo.register("aec", "crn_bandit_env/Network-v0", env)
