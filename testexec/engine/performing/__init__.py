"""Carrying out the steps of a plan: setting, settling, reading, totals and a plugin's own steps."""
