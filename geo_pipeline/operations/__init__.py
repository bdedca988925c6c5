"""Work across all stages: finding stale days, parallel computing, publishing and sending alerts."""
