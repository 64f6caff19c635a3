"""Arrays in, arrays out: no zarr, Dask or xarray."""
