"""Sequences, steps, the family interface and evaluation."""
