"""Importing a logger's own export."""
