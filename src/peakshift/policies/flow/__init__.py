"""A plan for any price that rises with the load, within limits and with batteries."""
