"""What is wanted. A goal scores states, and gives the next QUBO."""
