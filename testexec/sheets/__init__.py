"""Blank reading sheets, and reading them and loggers' exports back."""
