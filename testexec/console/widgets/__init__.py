"""The parts that the console's pages are made of."""
