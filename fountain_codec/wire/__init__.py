"""Private: every packet and message of the format."""
