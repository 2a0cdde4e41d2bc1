"""The horizon of an environment, which PettingZoo's tests and users may set."""

from crn_bandit_env.parsing.checks import Slots, check


class HasHorizon:
    """Gives a class a checked ``max_cycles``."""

    _max_cycles: int

    @property
    def max_cycles(self) -> int:
        """The horizon, in slots. It may be changed at any time."""
        return self._max_cycles

    @max_cycles.setter
    def max_cycles(self, slots: int) -> None:
        self._max_cycles = check("max_cycles", slots, Slots)
