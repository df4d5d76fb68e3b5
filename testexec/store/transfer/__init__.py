"""Copying runs to another place: a backup, another store or the archive."""
