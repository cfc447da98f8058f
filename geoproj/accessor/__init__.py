"""The `.geoproj` accessor of xarray objects."""
