"""The results as one HTML file: what needs attention, the sites, and how far to trust it."""
