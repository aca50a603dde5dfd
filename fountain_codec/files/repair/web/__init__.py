"""An original on a web server, from `origin` down to the HTTP `client`."""
