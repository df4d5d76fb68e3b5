"""The second process that makes the bench safe if a run dies or hangs, and how such processes are started."""
