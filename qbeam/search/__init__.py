"""How states are found. A goal scores states, and gives the next QUBO."""
