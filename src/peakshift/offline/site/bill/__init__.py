"""A tariff's demand charges and tiers, for the linear program and for the local search."""
