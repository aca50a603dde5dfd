"""The request of a file (spec/files.md)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import construct as cs

from . import limits, packet
from .block_info import BlockInfo
from .errors import InvalidPacket
from .manifest import MANIFEST_KIND as MANIFEST_KIND
from .manifest import Manifest as Manifest
from .packet import Kind, Packet

FILE_REQUEST_KIND = 17
MAX_RUNS = 128

FILE_REQUEST = cs.Struct(
    "symbol_size" / cs.Int16ub,
    "runs" / cs.GreedyRange(cs.Array(2, cs.Int24ub)),
    cs.Terminated,
)

BlockRange = tuple[int, int]  # the first and the last block number


@dataclass(frozen=True, slots=True, kw_only=True)
class FileRequest:
    """The blocks that a reader wants whole, and a block by which to recognise the original."""

    stream: int
    symbol_size: int
    witness: BlockInfo | None
    runs: tuple[BlockRange, ...]

    def to_packets(self) -> Iterator[bytes]:
        header = Packet(kind=FILE_REQUEST_KIND, stream=self.stream)
        if self.witness is not None:
            header = replace(packet.request(self.witness, ()), kind=FILE_REQUEST_KIND)
        for start in range(0, max(1, len(self.runs)), MAX_RUNS):
            body = {"symbol_size": self.symbol_size, "runs": self.runs[start : start + MAX_RUNS]}
            yield replace(header, payload=FILE_REQUEST.build(body)).to_bytes()

    @classmethod
    def from_packet(cls, message: Packet) -> "FileRequest":
        try:
            body = FILE_REQUEST.parse(message.payload)
        except cs.ConstructError:
            raise InvalidPacket("request") from None
        runs = tuple((first, last) for first, last in body.runs)
        if (
            not body.symbol_size
            or message.live
            or message.index
            or len(runs) > MAX_RUNS
            or any(first > last for first, last in runs)
            or any(before[1] >= after[0] for before, after in pairwise(runs))
        ):
            raise InvalidPacket("request")
        witness = _witness(message, body.symbol_size)
        return cls(stream=message.stream, symbol_size=body.symbol_size, witness=witness, runs=runs)


def _witness(message: Packet, symbol_size: int) -> BlockInfo | None:
    if message == Packet(kind=FILE_REQUEST_KIND, stream=message.stream, payload=message.payload):
        return None
    if message.code and message.code not in limits.CODE_NAMES:
        raise InvalidPacket("code")
    if message.length and message.code in limits.CODE_NAMES:
        block = replace(message, kind=Kind.CODED, payload=bytes(symbol_size)).block_info()
        if block.permanent < block.k <= limits.max_symbols(block.code):
            return block
    raise InvalidPacket("request")


@dataclass(frozen=True, slots=True)
class RequestFile:
    """All that a reader asks for. `dopings` are packets, in the order of their blocks."""

    manifest: Manifest | None
    whole: FileRequest
    dopings: tuple[bytes, ...]

    @property
    def is_answerable(self) -> bool:
        return self.manifest is not None or self.whole.witness is not None

    def to_packets(self) -> list[bytes]:
        manifests = [self.manifest.to_bytes()] if self.manifest else []
        return [*manifests, *self.whole.to_packets(), *self.dopings]

    @classmethod
    def from_packets(cls, packets: Iterable[bytes]) -> "RequestFile":
        """Raises ValueError, with the reason, for what an answerer must refuse."""
        manifests: set[Manifest] = set()
        requests: set[FileRequest] = set()
        dopings: dict[bytes, int] = {}
        families: set[tuple[int, int]] = set()
        for data in packets:
            message = packet.parse(data)
            if message.kind == MANIFEST_KIND:
                manifests.add(Manifest.from_bytes(data))
            elif message.kind == FILE_REQUEST_KIND:
                requests.add(FileRequest.from_packet(message))
            elif message.kind == Kind.REQUEST:
                if message.live:
                    raise ValueError("it asks for a block of a live stream")
                dopings[data] = message.block
                families.add((message.stream, message.symbol_size))
        if not requests:
            raise ValueError("it holds no file request")
        families |= {(each.stream, each.symbol_size) for each in manifests}
        families |= {(each.stream, each.symbol_size) for each in requests}
        if max(len(families), len(manifests), len({each.witness for each in requests})) > 1:
            raise ValueError("it mixes different requests")
        runs = _merged(run for each in requests for run in each.runs)
        whole = replace(requests.pop(), runs=runs)
        if not manifests and whole.witness is None:
            raise ValueError("it does not identify its file")
        in_order = tuple(sorted(dopings, key=dopings.__getitem__))
        return cls(manifests.pop() if manifests else None, whole, in_order)


def _merged(runs: Iterable[BlockRange]) -> tuple[BlockRange, ...]:
    merged: list[BlockRange] = []
    for first, last in sorted(runs):
        if merged and first <= merged[-1][1] + 1:
            merged[-1] = merged[-1][0], max(last, merged[-1][1])
        else:
            merged.append((first, last))
    return tuple(merged)
