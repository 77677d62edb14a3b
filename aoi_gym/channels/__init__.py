"""Channels written in Python: the TDL profiles, the replay of a trace, and their way in."""
