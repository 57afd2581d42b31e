"""Runs comparisons: worker processes, their limits, the run folder, and Dask."""
