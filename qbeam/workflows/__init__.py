"""Jobs made of many runs: comparisons, codebooks and the paper's experiments."""
