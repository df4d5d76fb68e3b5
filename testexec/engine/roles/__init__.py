"""Who fills an item's roles while it runs: connecting them, calling them, and keeping the roster."""
