"""Turn the cells of a table into samples: sites, timestamps and numbers."""
