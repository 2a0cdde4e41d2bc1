"""What makes a kernel an agent. Its author needs only `crn_bandit_agents.kernel`."""
