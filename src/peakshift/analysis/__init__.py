"""A scenario's theory, best threshold and plan."""
