"""Sweeps of any size: cases made on demand, solved in pieces, kept on disk and written as a table."""
