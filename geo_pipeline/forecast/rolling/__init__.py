"""Rolling forecasts: from one hour to seven days ahead, issued as often as each hour.

A base model forecasts each hour from the weather and from the days before the issue. A second model
corrects it from the errors of the last hours, and gives the bands.
"""
