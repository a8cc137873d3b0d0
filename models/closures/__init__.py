"""Published correlations, each with its source and range of validity."""
