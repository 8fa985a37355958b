"""A run across several processes."""
