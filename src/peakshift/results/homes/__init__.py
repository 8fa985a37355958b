"""What each home drew, and what it would pay on a meter of its own."""
