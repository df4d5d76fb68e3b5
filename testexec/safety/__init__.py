"""What keeps a source safe: the interlock, DANGER, stop orders and switching off. None of it waits for a store."""
