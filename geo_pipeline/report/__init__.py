"""The HTML report. `assemble.py` fills `templates/report.html` with the other modules' data."""
