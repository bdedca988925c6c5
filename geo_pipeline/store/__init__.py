"""The results on disk: a file for each table and day, the models, the logs and the warehouse."""
