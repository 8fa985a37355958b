"""Pictures of runs, plans, comparisons and sweeps."""
