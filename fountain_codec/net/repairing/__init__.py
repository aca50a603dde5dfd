"""The repair path: a service and its clients on their sockets, or blocks on a web server."""
