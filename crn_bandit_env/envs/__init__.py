"""The adapters for PettingZoo, Gymnasium and stable-baselines3."""
