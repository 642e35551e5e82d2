"""Runs clogbd and its peers through the same faults, and counts what real traffic suffers."""
