"""Planning a run, and putting each QUBO of a search to a solver."""
