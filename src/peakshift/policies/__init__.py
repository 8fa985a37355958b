"""The interface that a policy sees, and the built-in policies."""
