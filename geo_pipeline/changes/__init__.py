"""Methods that find lasting changes in the readings of a site."""
