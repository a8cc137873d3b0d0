"""Generated NumPy, on SciPy's integrators."""
