"""Known damage for the drill, which measures how much of the damage is found and repaired."""
