"""Integrates generated code. Nothing here imports SymPy."""
