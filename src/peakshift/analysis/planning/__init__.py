"""Plans made with all demands known in advance."""
