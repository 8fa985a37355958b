"""Puts a run together."""
