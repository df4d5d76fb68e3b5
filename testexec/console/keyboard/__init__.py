"""From the terminal's bytes to keys that act in turn."""
