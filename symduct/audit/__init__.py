"""Reports on a model: audit, diff and validation."""
