"""Each kind of figure, and the choice among them."""
