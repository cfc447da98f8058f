"""Reads and writes CRS definitions. pyproj resolves codes, WKT and CF to PROJ keys; it never computes a coordinate."""
