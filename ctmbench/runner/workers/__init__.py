"""The processes in which backends and the referee run, here or on Dask."""
