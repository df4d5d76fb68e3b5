"""What is known of an instrument: its accuracy, data sheet, conversion and scope."""
