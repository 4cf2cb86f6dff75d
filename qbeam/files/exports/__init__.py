"""What other programs need."""
