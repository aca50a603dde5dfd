"""This codec's replies in the groups `stream` and `rapid-stream`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from .._core import ffi, lib
from ..block.events import PacketRejected
from ..stream import (
    Datagram,
    Opener,
    RepairClient,
    Sealer,
    StreamDecoder,
    StreamEncoder,
    StreamEnded,
    tokens,
)
from ..wire import messages
from ..wire.envelope import PATHS
from ..wire.framing import MAX_DATAGRAM
from ..wire.packet import InvalidPacket, Packet
from .product_block import header_words
from .protocol import Reply, to_bytes

_PATH_NAMES = {str(number): name for name, number in PATHS.items()}


@dataclass(frozen=True)
class Reception:
    datagrams: list[bytes]
    reasons: list[str]
    has_ended: bool


def receive(packets: Iterable[bytes]) -> Reception:
    decoder = StreamDecoder()
    events = [event for packet in packets for event in decoder.feed(packet, 0.0)]
    events += decoder.tick(0.1)  # past the allowance for reordering, and before any deadline
    return Reception(
        datagrams=[event.data for event in events if isinstance(event, Datagram)],
        reasons=[event.reason for event in events if isinstance(event, PacketRejected)],
        has_ended=any(isinstance(event, StreamEnded) for event in events),
    )


def _message(packet: str) -> Reply:
    try:
        return ["ok", *header_words(messages.parse(to_bytes(packet)))]
    except InvalidPacket as invalid:
        return ["reject", invalid.reason]


def _unframe(*symbols: str) -> Reply:
    buffer = ffi.new("uint8_t[]", MAX_DATAGRAM)
    reader = ffi.new("fc_reader *", {"buffer": buffer, "room": MAX_DATAGRAM})
    data, size = ffi.new("uint8_t **"), ffi.new("size_t *")
    reply: Reply = ["ok"]
    for word in symbols:
        if word == "lost":
            lib.fc_reader_reset(reader)
            continue
        symbol = to_bytes(word)
        while lib.fc_reader_read(reader, symbol, len(symbol), data, size) == lib.FC_READ_DATAGRAM:
            reply.append(ffi.buffer(data[0], size[0])[:])
    return reply


def _send(encoder: StreamEncoder, datagrams: Iterable[str]) -> Reply:
    packets = [packet for word in datagrams for packet in encoder.feed(to_bytes(word), 0.0)]
    return ["ok", *packets, *encoder.finish(0.0)]


def _token(key: str, expires: str, name: str) -> Reply:
    return ["ok", tokens.issue_token(to_bytes(key), name, int(expires)).encode()]


def _proof(token: str, cookie: str) -> Reply:
    client = RepairClient(token)
    nonce = messages.parse(client.tick(0.0)[0]).seed
    welcome = Packet(kind=messages.Message.WELCOME, seed=nonce, payload=to_bytes(cookie))
    client.feed(messages.write(welcome), 0.0)
    return ["ok", messages.parse(client.tick(0.0)[0]).payload]


def _seal(key: str, path: str, time: str, content: str, encrypt: bool = False) -> Reply:
    seconds = (int(time, 16) + 0.5) / 1e6  # mid-microsecond, so that rounding cannot move it
    return [
        "ok",
        Sealer(to_bytes(key), _PATH_NAMES[path], encrypt=encrypt).seal(to_bytes(content), seconds),
    ]


def _open(key: str, path: str, now: str, *datagrams: str, encrypt: bool = False) -> Reply:
    opener = Opener(to_bytes(key), _PATH_NAMES[path], encrypt=encrypt)
    outcomes = [opener.open(to_bytes(word), int(now, 16) / 1e6) for word in datagrams]
    return ["ok", *(o.reason if isinstance(o, PacketRejected) else o for o in outcomes)]


COMMANDS: dict[str, Callable[..., Reply]] = {
    "message": _message,
    "unframe": _unframe,
    "send": lambda *datagrams: _send(StreamEncoder(), datagrams),
    "send-rapid": lambda *datagrams: _send(StreamEncoder("rapid", overhead=2.0), datagrams),
    "receive": lambda *packets: ["ok", *receive(map(to_bytes, packets)).datagrams],
    "token": _token,
    "proof": _proof,
    "seal": _seal,
    "open": _open,
    "encrypt": partial(_seal, encrypt=True),
    "decrypt": partial(_open, encrypt=True),
}
