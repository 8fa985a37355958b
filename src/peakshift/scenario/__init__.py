"""What a run is given: text, then checked settings, then resolved inputs."""
