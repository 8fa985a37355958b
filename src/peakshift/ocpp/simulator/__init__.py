"""`peakshift chargers`: a scenario's cars at software chargers, which any OCPP 1.6J server can drive."""
