"""From files and a serial number to a run that is ready to start. No instrument is touched."""
