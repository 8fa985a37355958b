"""Figures, bills and dates as people read them, wherever they are shown."""
