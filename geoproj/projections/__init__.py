"""The parameter classes of the projections. Their mathematics is in `geoproj_kernels.projections`."""
