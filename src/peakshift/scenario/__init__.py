"""Files in: scenarios and traces."""
