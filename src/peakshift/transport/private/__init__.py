"""The brokers that a run starts for itself, and their processes."""
