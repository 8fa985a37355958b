"""What `serve` keeps: its store, and the run's folder that is written from it."""
