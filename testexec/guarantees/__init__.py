"""Holding any sequence to the guarantees, on the simulated bench. Nothing here knows a family by name."""
