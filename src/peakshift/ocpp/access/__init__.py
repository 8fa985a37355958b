"""Access to `serve`: who may connect, who may charge, and the billing server behind it."""
