"""Plots of solutions, sweeps and fits. Matplotlib is imported only when one is drawn."""
