"""Figures that fit one column of a paper. `plot.py` chooses among them."""
