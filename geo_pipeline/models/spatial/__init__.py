"""Predict a site's values from other sites. `model.py` is the model behind `auto` cleaning."""
