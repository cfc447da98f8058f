"""Geodesics on the ellipsoid."""
