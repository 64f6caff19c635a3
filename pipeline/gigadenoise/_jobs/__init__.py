"""Plan work, run it on Dask, resume it and report on it."""
