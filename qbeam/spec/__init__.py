"""What is wanted, and where it is sampled. There is no search here."""
