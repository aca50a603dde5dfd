"""Addresses and sockets, and what happens to datagrams as they enter and leave one."""
