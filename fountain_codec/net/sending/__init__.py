"""From a source to the socket: `sources` or `listing`, then a feed, under `sender`."""
