"""Granting wishes under limits: the allocator, and the deadline guard that it obeys."""
