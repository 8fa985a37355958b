"""The chargers' side of `serve`: what each says, what it is told, and the rule that keeps the limits."""
