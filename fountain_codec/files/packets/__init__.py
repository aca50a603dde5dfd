"""Packets in bulk: finding them in a file, labelling them, and putting them end to end."""
