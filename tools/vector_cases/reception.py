"""What a decoder receives, for the groups `decode` and `doping`."""

from collections.abc import Iterable, Iterator

from spec.reference import packets
from spec.reference.block import Decoder

from .common import BLOCK_FIELD, Case, chance, digest, make_block

RECEIVED_FIELDS = {
    "block": BLOCK_FIELD,
    "received": "What the decoder is fed, in order. [first, count] stands for a run of the block's "
    "coded symbols. An object is a `packet` in hexadecimal, and the reason if it must `reject` it.",
    "runs_sha256": "The SHA-256 of the packets in the runs, one after another.",
}


class Reception:
    """Builds a case packet by packet, with the reference decoder following along."""

    def __init__(self, name: str, code: int, length: int, size: int, **given: int) -> None:
        self.name = name
        self.block, self.encoder = make_block(name, code, length, size, **given)
        self.decoder = Decoder(self.encoder.identity)
        self.received: list[list[int] | Case] = []
        self.runs: list[bytes] = []

    @property
    def shortfall(self) -> int:
        return self.encoder.identity.k - len(self.decoder.pivots)

    def coded(self, index: int) -> None:
        packet = self.encoder.coded(index)
        self.decoder.feed(packets.parse(packet))
        self.runs.append(packet)
        last = self.received[-1] if self.received else None
        if isinstance(last, list) and sum(last) == index:
            last[1] += 1
        else:
            self.received.append([index, 1])

    def literal(self, packet: bytes, reason: str | None = None) -> None:
        verdict = None
        try:
            self.decoder.feed(packets.parse(packet))
        except packets.Rejected as rejection:
            verdict = str(rejection)
        assert verdict == reason, f"{self.name}: the reference says {verdict}, not {reason}"
        self.received.append({"packet": packet.hex(), **({"reject": reason} if reason else {})})

    def survivors(self, indices: Iterable[int], percent_lost: int) -> Iterator[int]:
        rng = chance(self.name + " loss")
        return (index for index in indices if rng.below(100) >= percent_lost)

    def fill(self, indices: Iterable[int], shortfall: int = 0) -> "Reception":
        """Stops at the very packet that brings the rank to k - `shortfall`."""
        for index in indices:
            if self.shortfall <= shortfall:
                break
            self.coded(index)
        assert self.shortfall == shortfall, self.name
        return self

    def case(self, **outcome: object) -> Case:
        fields = {"block": self.block, "received": self.received, "runs_sha256": digest(self.runs)}
        return {"name": self.name, **fields, **outcome}
