"""What a user's file means."""
