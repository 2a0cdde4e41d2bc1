"""What the commands print with."""

from crn_bandit_agents.benchmark.report.terminal import messages, progress_bar, say, show, telling

__all__ = ["messages", "progress_bar", "say", "show", "telling"]
