"""The rules that a planned method is held to: bands around points, deviations, and fit standards."""
