"""Inputs, outputs and temporary files. Nothing here knows of packets."""
