"""This codec's replies to `generator`, `row` and `parse`."""

from collections.abc import Callable

from .._core import ffi, lib
from ..block import native
from ..wire import packet as wire
from ..wire.block_info import BlockInfo
from ..wire.limits import CODE_NAMES, MAX_SYMBOLS
from .protocol import Reply, to_bytes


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
    reply: Reply = ["ok", *header_words(packet)]
    if packet.kind == wire.Kind.REQUEST:
        reply += [packet.symbol_size, *packet.requested()]
    return reply


def header_words(packet: wire.Packet) -> list[int]:
    labels = [packet.kind, int(packet.live), packet.code, packet.permanent, packet.stream]
    sizes = [len(packet.payload), packet.length]
    return [*labels, packet.block, packet.index, packet.seed, *sizes, packet.checksum]


COMMANDS: dict[str, Callable[..., Reply]] = {"generator": _generator, "row": _row, "parse": _parse}
