"""Demands, costs, units and errors: the words that every other layer uses."""
