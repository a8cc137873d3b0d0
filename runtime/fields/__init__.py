"""Solves models that have a space, by the method of lines."""
