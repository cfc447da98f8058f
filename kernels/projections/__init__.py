"""The raw mathematics of each projection, on an ellipsoid whose semi-major axis is 1."""
