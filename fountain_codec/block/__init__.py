"""Private: one block. Its public names are exported by `fountain_codec`."""
