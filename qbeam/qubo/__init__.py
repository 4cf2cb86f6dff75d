"""What the driver and the solvers pass each other. It knows nothing of antennas."""
