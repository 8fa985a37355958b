"""The virtual clock, hosts and their messages. Nothing here knows of electricity."""
