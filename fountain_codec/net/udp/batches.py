"""What the sockets need to know of a batch of packets."""

from array import array
from itertools import accumulate

from ..._core import ffi, lib
from ...block.batch import PacketBatch, batch_over, parts_of
from ...files.packets.joining import joined

NOTHING = PacketBatch()


def sizes(batch: PacketBatch) -> memoryview:
    return parts_of(batch)[2]


def contents(batch: PacketBatch) -> bytes:
    """The packets end to end."""
    return b"".join(map(bytes, joined(batch)))


def split(data: bytes, lengths: list[int]) -> PacketBatch:
    """Packets that lie end to end from the start of `data`, which holds them all."""
    offsets = array("q", accumulate(lengths, initial=0))
    return batch_over(memoryview(data), offsets[:-1], array("q", lengths))


def copied(batch: PacketBatch) -> PacketBatch:
    """For keeping a batch whose memory will be used again."""
    return split(contents(batch), sizes(batch).tolist())


def count_unknown(batch: PacketBatch) -> int:
    """The intact packets of a later release. A parser takes any noise for another version."""
    count, offset, size = 0, ffi.new("int64_t *"), ffi.new("int64_t *")
    for packet in batch:
        scan = ffi.new("fc_scan *")
        lib.fc_scan_packets(scan, packet, len(packet), True, offset, size, 1)
        count += bool(scan.unknown_versions or scan.unknown_codes)
    return count
