"""From the socket to the output: `receiver` picks a reception, which fills a sink or a folder."""
