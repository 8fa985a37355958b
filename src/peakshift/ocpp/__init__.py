"""Real chargers, over OCPP 1.6J."""
