"""Agents whose rule is one compiled function, and all that is needed to write one.

A kernel is a function ``step(me, channels, last) -> action``. ``me`` is the user's own record,
``channels`` has a record for each channel, and ``last`` is what the user saw of its last slot.
Each stay starts with the constructor's parameters in ``me`` and all else zero. The agent's class
and the engine both call that one function.

| to | use |
|---|---|
| make the agent | `CompiledAgent`, or `CompiledController` with `Member` |
| declare its state | `Memory`, `Record`, `Estimate`, `Position` |
| mark its functions | `compiled`; annotate them with `Table` and `LastSlot` |
| draw from ``me`` | `uniform`, `below`, `gaussian`, `geometric`, `beta`, `bits` |
| pick a channel by its ``score`` | `best`, `draw`, `EXCLUDED` |
| estimate a channel | `learn`, `kl`, `kl_ucb` |
"""

from crn_bandit_agents.kernel.agents import CompiledAgent, CompiledController
from crn_bandit_agents.kernel.choices import EXCLUDED, Estimate, best, draw, learn
from crn_bandit_agents.kernel.indices import kl, kl_ucb
from crn_bandit_agents.kernel.teams import NO_CLOCK, Bytes, Member, Memory, Play, Team
from crn_bandit_env.compiling.decorators import allocating, compiled
from crn_bandit_env.compiling.records import Position, Record, Table
from crn_bandit_env.network.state import NEVER, NOBODY, LastSlot
from crn_bandit_env.network.streams import Stream, below, bits, gaussian, geometric, uniform
from crn_bandit_env.network.streams import quick_beta as beta

__all__ = [
    "EXCLUDED",
    "NEVER",
    "NOBODY",
    "NO_CLOCK",
    "Bytes",
    "CompiledAgent",
    "CompiledController",
    "Estimate",
    "LastSlot",
    "Member",
    "Memory",
    "Play",
    "Position",
    "Record",
    "Stream",
    "Table",
    "Team",
    "allocating",
    "below",
    "best",
    "beta",
    "bits",
    "compiled",
    "draw",
    "gaussian",
    "geometric",
    "kl",
    "kl_ucb",
    "learn",
    "uniform",
]
