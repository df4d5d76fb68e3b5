"""Running a sequence on a bench: settling, recovery and the queue."""
