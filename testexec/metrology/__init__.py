"""Budgets, rounding, decision rules and comparisons. Pure: no I/O."""
