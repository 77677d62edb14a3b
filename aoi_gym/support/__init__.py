"""Errors, files, text and the terminal: nothing about radio."""
