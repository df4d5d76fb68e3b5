"""The commands. Each parses its flags, calls the library or a view, and prints."""
