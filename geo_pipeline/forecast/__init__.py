"""Day-ahead forecasts and their inputs."""
