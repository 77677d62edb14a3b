"""Closed forms, and the statistics of a scenario's channel."""
