"""What a block decoder reports."""

from dataclasses import dataclass

from ..wire.block_info import BlockInfo
from ..wire.limits import check_range
from .native import Buffer


@dataclass(frozen=True, slots=True)
class BlockComplete:
    """The block is decoded, and its checksum is right."""

    block: BlockInfo


@dataclass(frozen=True, slots=True)
class BlockCorrupt:
    """The solved block failed its checksum: some packet was forged. The decoder starts over."""

    block: BlockInfo


@dataclass(frozen=True, slots=True)
class PacketRejected:
    """A packet was left out. docs/python.md lists the reasons."""

    reason: str


@dataclass(frozen=True, slots=True)
class DopingRequest:
    """The source symbols that the decoder wants, in ascending order."""

    block: BlockInfo
    indices: tuple[int, ...]

    def to_bytes(self) -> bytes:
        """The request as a packet."""
        from ..wire import packet  # construct takes longer to import than a block to decode

        symbols = {check_range("index", index, 0, self.block.k - 1) for index in self.indices}
        if not symbols:
            raise ValueError("indices must name at least one symbol")
        return packet.request(self.block, tuple(sorted(symbols))).to_bytes()

    @classmethod
    def from_bytes(cls, data: Buffer) -> "DopingRequest":
        """The reverse of `to_bytes`. Raises ValueError, with the reason, for any other packet."""
        from ..wire import packet

        parsed = packet.parse(memoryview(data))
        if parsed.kind != packet.Kind.REQUEST or not parsed.symbol_size:
            raise ValueError("data must be a doping request that identifies its block")
        return cls(parsed.block_info(), parsed.requested())


Event = BlockComplete | BlockCorrupt | DopingRequest | PacketRejected
