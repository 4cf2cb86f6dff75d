"""What is built, and what it radiates."""
