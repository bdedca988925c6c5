"""The gap that ends an episode of faulty hours or of unusual consumption."""

# An episode continues across up to this many normal hours in a row. One more normal hour ends it.
# Alerts, the report and the SQL models (as `episode_gap_hours`) all use this number.
EPISODE_GAP_HOURS = 3
