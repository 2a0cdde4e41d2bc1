"""The model behind the interfaces that RL libraries expect."""
