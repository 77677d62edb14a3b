"""One policy on a batch of episodes."""
