"""Fitted models and readers of stored days that the stages use. None of them is an asset."""
