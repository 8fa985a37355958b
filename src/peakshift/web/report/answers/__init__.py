"""The sentences that a report opens with, and what they assume."""
