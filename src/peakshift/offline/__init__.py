"""Scheduling demands that are all known in advance. Mathematics only: no agents, no files."""
