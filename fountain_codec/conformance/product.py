"""This codec's side of the protocol."""

from collections.abc import Callable

from .._core import ffi, lib
from ..block import native
from ..block.decoder import BlockDecoder
from ..block.encoder import BlockEncoder
from ..block.events import DopingRequest, PacketRejected
from ..wire import packet as wire
from ..wire.block_info import BlockInfo
from ..wire.limits import CODE_NAMES, MAX_SYMBOLS
from .protocol import Word, spell, to_bytes

Reply = list[Word]


class Product:
    _encoder: BlockEncoder
    _decoder: BlockDecoder

    def __init__(self) -> None:
        self._commands: dict[str, Callable[..., Reply]] = {
            "hello": lambda version: ["ok"],
            "generator": _generator,
            "row": _row,
            "parse": _parse,
            "encoder": self._start_encoder,
            "packet": lambda index: ["ok", self._encoder.packet(int(index))],
            "answer": lambda request: ["ok", *map(bytes, self._encoder.answer(to_bytes(request)))],
            "decoder": self._start_decoder,
            "feed": self._feed,
            "finish": self._finish,
        }

    def exchange(self, line: str) -> str:
        command, *arguments = line.split()
        try:
            return spell(self._commands[command](*arguments))
        except ValueError as error:
            return f"error {error}"

    def _start_encoder(self, *arguments: str) -> Reply:
        live, code, permanent, stream, number, seed, size = map(int, arguments[:-1])
        data, name = to_bytes(arguments[-1]), CODE_NAMES[code]
        self._encoder = BlockEncoder(
            data, size, name, seed, permanent, stream=stream, number=number, live=bool(live)
        )
        return ["ok"]

    def _start_decoder(self, _packet: str) -> Reply:
        self._decoder = BlockDecoder()
        return ["ok"]

    def _feed(self, packet: str) -> Reply:
        for event in self._decoder.feed(to_bytes(packet)):
            if isinstance(event, PacketRejected):
                return ["reject", event.reason]
        return ["ok"]

    def _finish(self) -> Reply:
        for event in self._decoder.flush():
            if isinstance(event, DopingRequest):
                return ["request", event.to_bytes()]
        return ["complete", self._decoder.data()] if self._decoder.complete else ["corrupt"]


def _generator(seed: str, index: str, count: str) -> Reply:
    results = ffi.new("uint64_t[]", int(count))
    lib.fc_generator_outputs(int(seed), int(index), results, len(results))
    return ["ok", b"".join(result.to_bytes(8, "big") for result in results)]


def _row(*arguments: str) -> Reply:
    code, k, p, seed, index = map(int, arguments)
    block = BlockInfo(
        code=CODE_NAMES[code], length=k, symbol_size=1, permanent=p, seed=seed, checksum=0
    )
    return ["ok", *native.row(block, index)]


def _parse(packet: str) -> Reply:
    """The codec has two parsers, and both must be right."""
    in_c, in_python = _parse_in_c(to_bytes(packet)), _parse_in_python(to_bytes(packet))
    if in_c != in_python:
        return ["error", "C says", *in_c, "and Python says", *in_python]
    return in_c


def _parse_in_c(data: bytes) -> Reply:
    packet = ffi.new("fc_packet *")
    if status := lib.fc_packet_parse(packet, data, len(data)):
        return ["reject", native.status_name(status)]
    block = packet.block
    reply = ["ok", packet.kind, block.live, block.code, block.permanent, block.stream, block.number]
    reply += [packet.index, block.seed, packet.payload_size, block.length, block.checksum]
    if packet.kind == lib.FC_KIND_REQUEST:
        symbols, count = ffi.new("uint16_t[]", MAX_SYMBOLS), ffi.new("size_t *")
        native.check(lib.fc_request_read(packet, symbols, len(symbols), count))
        reply += [block.symbol_size, *ffi.unpack(symbols, count[0])]
    return reply


def _parse_in_python(data: bytes) -> Reply:
    try:
        packet = wire.parse(data)
    except wire.InvalidPacket as invalid:
        return ["reject", invalid.reason]
    reply: Reply = ["ok", packet.kind, int(packet.live), packet.code, packet.permanent]
    reply += [packet.stream, packet.block, packet.index, packet.seed, len(packet.payload)]
    reply += [packet.length, packet.checksum]
    if packet.kind == wire.Kind.REQUEST:
        reply += [packet.symbol_size, *packet.requested()]
    return reply
