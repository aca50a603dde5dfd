"""The identity of a block."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class BlockInfo:
    """What every packet says of its block. Packets with equal BlockInfo decode together."""

    code: str
    length: int
    symbol_size: int
    permanent: int
    seed: int
    checksum: int
    stream: int = 0
    number: int = 0
    live: bool = False

    @property
    def k(self) -> int:
        """The number of source symbols."""
        return max(1, -(-self.length // self.symbol_size))
