"""What a run is given: its homes, batteries, limits and network."""
