"""A beam for each of many directions."""
