"""Recipes and agents' folders."""
