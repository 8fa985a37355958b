"""What people see in a browser: the live dashboard and the reports."""
