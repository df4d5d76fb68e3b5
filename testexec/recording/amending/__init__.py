"""The parts of an amendment: the new job, the new station, keys that are taken out, and what has changed."""
