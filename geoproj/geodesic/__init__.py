"""The direct and the inverse geodesic problem."""
