"""What a user states, in the user's units."""
