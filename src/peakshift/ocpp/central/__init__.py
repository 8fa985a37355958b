"""OCPP's central system: what each charger says, what it is told, and the rule that keeps the limits."""
