"""From a checked model to source code."""
