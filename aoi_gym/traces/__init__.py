"""Reading users' recordings."""
