"""`fcodec recv ADDRESS ...`, with Linux itself dropping 5% of the packets that come to ADDRESS.

At hundreds of Mbit/s a relay would need a core of its own. A socket filter costs next to nothing.
It would drop a run that UDP_GRO has joined as a whole, so that option is kept off.
"""

import ctypes
import socket
import struct
import sys
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

from fountain_codec.cli.main import main

LOSS = 0.05
SO_ATTACH_FILTER, UDP_GRO = 26, 104
PROGRAM = [  # classic BPF: operation, jump if true, jump if false, operand
    (0x20, 0, 0, 0xFFFFF038),  # load a random word
    (0x35, 0, 1, int(LOSS * 2**32)),  # is it at least this?
    (0x06, 0, 0, 0xFFFFFFFF),  # then keep the packet
    (0x06, 0, 0, 0),  # else drop it
]
bind, setsockopt = socket.socket.bind, socket.socket.setsockopt


def set_all_but_gro(sock: socket.socket, *args: Any) -> None:
    if args[:2] != (socket.IPPROTO_UDP, UDP_GRO):
        setsockopt(sock, *args)


def bind_with_loss(sock: socket.socket, address: Any) -> None:
    if address[1] == urlsplit(sys.argv[2]).port:
        code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *s) for s in PROGRAM))
        description = struct.pack("HP", len(PROGRAM), ctypes.addressof(code))
        setsockopt(sock, socket.SOL_SOCKET, SO_ATTACH_FILTER, description)
    bind(sock, address)


if __name__ == "__main__":
    with patch.multiple(socket.socket, bind=bind_with_loss, setsockopt=set_all_but_gro):
        sys.exit(main())
