"""The model language: declarations, their records, and units."""
