"""The geo-pipeline command."""
