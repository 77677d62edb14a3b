"""Turning logs and frequency responses, as their tools write them, into a trace."""
