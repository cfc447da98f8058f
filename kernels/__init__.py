"""The mathematics of geoproj and its compilation with Numba: floats in, floats out. See docs/architecture.md."""
