"""Turns a formula written in plain Python into vector loops, NumPy ufuncs and scalar Numba functions."""
