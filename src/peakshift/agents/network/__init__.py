"""The smart device and the controller for a network that delays and loses messages, in virtual time."""
