"""The operator console: a viewer of the store."""
