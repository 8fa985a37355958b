"""What a scenario may say about the site: its limits, circuits, batteries and network."""
