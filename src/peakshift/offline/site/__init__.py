"""Plans for a site with a tariff, limits or batteries, by linear programming."""
