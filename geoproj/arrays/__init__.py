"""Runs a compiled formula on whatever holds the numbers: scalars, NumPy, masked, pandas, xarray or dask arrays."""
