"""What the solvers that build on Ocean share."""
