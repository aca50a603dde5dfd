"""`fcodec`, with Linux itself dropping 5% of the packets that it listens for.

At hundreds of Mbit/s a relay would need a core of its own. A socket filter costs next to nothing.
"""

import ctypes
import socket
import struct
import sys
from typing import Any
from unittest.mock import patch

from fountain_codec.cli.main import main
from fountain_codec.net import sockets

LOSS = 0.05
SO_ATTACH_FILTER = 26
PROGRAM = [  # classic BPF: operation, jump if true, jump if false, operand
    (0x20, 0, 0, 0xFFFFF038),  # load a random word
    (0x35, 0, 1, int(LOSS * 2**32)),  # is it at least this?
    (0x06, 0, 0, 0xFFFFFFFF),  # then keep the packet
    (0x06, 0, 0, 0),  # else drop it
]
listen = sockets.listen


def listen_with_loss(*args: Any, **options: Any) -> socket.socket:
    sock = listen(*args, **options)
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in PROGRAM))
    description = struct.pack("HP", len(PROGRAM), ctypes.addressof(code))
    sock.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER, description)
    return sock


if __name__ == "__main__":
    with patch.object(sockets, "listen", listen_with_loss):
        sys.exit(main())
