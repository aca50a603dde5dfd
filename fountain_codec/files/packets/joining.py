"""Puts the packets of a batch end to end."""

from collections.abc import Iterator

from ..._core import ffi, lib
from ...block.batch import PacketBatch, parts_of, to_c
from ...block.memory import blank
from ..disk.outputs import Output

CHUNK_SIZE = 2**21


def byte_count(batch: PacketBatch) -> int:
    return int(lib.fc_count_bytes(*to_c(batch)[2:]))


def joined(batch: PacketBatch) -> Iterator[memoryview]:
    """The packets end to end, in pieces. Each piece is valid until the next."""
    if not batch:
        return
    total = byte_count(batch)
    if lib.fc_are_end_to_end(*to_c(batch)[1:]):
        buffer, offsets, _ = parts_of(batch)
        yield buffer[offsets[0] : offsets[0] + total]
        return
    buffer = blank(min(CHUNK_SIZE, total))
    while batch:
        count = lib.fc_join_packets(*to_c(batch), ffi.from_buffer("uint8_t[]", buffer), len(buffer))
        yield buffer[: byte_count(batch[:count])]
        batch = batch[count:]


def write_batch(output: Output, batch: PacketBatch) -> None:
    for piece in joined(batch):
        output.write(piece)
