"""A trained network as a policy."""
