"""The ways from a run to a person: its display, its progress, and the prompts that it posts."""
