"""From what is known at a gate to a forecaster's inputs."""
