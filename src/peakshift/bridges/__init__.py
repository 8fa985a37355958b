"""Outside programs on the broker: listeners, devices and policies."""
