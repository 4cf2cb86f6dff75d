"""What a set of states achieves."""
