"""What a scenario may say, and the checks on it."""
