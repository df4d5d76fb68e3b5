"""The station, capabilities, transports and the clock."""
