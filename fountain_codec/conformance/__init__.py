"""Runs the specification's vectors for `fcodec conformance`. Nothing here is public."""
