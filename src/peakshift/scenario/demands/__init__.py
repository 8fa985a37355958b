"""Demands, drawn from the settings or replayed from a trace."""
