"""Brokers, and connections to them."""
