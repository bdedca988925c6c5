"""Lasting changes in how a site behaves."""
