"""The target-neutral form: a graph of scalar operations."""
