"""Running, settling, recovery and the queue."""
