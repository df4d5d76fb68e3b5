"""Questions that are asked across runs."""
