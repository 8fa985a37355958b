"""Policies in other processes and languages: the protocol, and both of its ends."""
