"""What a run leaves: its figures, tables, messages and charts."""
