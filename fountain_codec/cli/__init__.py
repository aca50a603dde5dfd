"""Private: the `fcodec` command line."""
