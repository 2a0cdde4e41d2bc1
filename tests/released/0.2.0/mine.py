"""The user's agents in the folders that release 0.2.0 wrote. An edit would outdate their rows."""

from crn_bandit_agents import from_policy, jit
from crn_bandit_agents.kernel import CompiledAgent, Estimate, Memory, below, compiled
from crn_bandit_env import read_observation
from crn_bandit_env.envs.observations import columns


class Plain:
    def __init__(self, n_channels, seed, hop=1):
        self.n_channels, self.state, self.hop = n_channels, seed, hop
        self.channel = seed % n_channels

    def act(self, observation):
        self.state = (1103515245 * self.state + 12345) % 2**31
        if read_observation(observation, self.n_channels).collided and self.state > 2**30:
            self.channel = (self.channel + self.hop) % self.n_channels
        return self.channel


Fast = jit(Plain)


@compiled
def step(me, channels, last):
    return below(me, len(channels)) if last.first or last.collided else last.action


class Kernel(CompiledAgent):
    kernel = step, Memory, Estimate


def repeat(rows):
    return 3 * rows[:, columns(3)["action"]]


Policy = from_policy(repeat)
