"""The documented path of `RegretCallback`, which belongs to training."""

from crn_bandit_agents.training.callbacks import RegretCallback

__all__ = ["RegretCallback"]
