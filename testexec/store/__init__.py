"""The SQLite store: schema, journal and queries."""
