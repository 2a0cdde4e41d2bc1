"""Spreading tasks over threads, processes and Dask."""
