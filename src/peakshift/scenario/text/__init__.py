"""A scenario as it was written: YAML, overrides, and the place of each value."""
