"""Training policies with stable-baselines3."""
