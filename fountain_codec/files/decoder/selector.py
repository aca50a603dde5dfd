"""Picks one file's symbols and manifests out of whatever packets arrive."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...block import native
from ...block.batch import PacketBatch
from ...choice import busiest
from ...wire.errors import InvalidPacket
from ...wire.limits import MAX_STREAM, check_range
from ...wire.manifest import MANIFEST_KIND, Manifest
from ..packets.batches import Labels, sizes_of
from ..packets.joining import byte_count
from ..reports import LeftOut

# Damage can lay bare packets that were only data, so the first packet does not pick the file.
_EVIDENCE = 2**19
_STREAMS_LISTED = 16
_MANIFESTS_PARSED = 256  # different ones


def main_stream(batch: PacketBatch) -> int | None:
    """The stream that most of these valid packets of files have, by bytes."""
    labels = Labels.of(batch, True)
    usable = labels.symbols | (labels.kinds == MANIFEST_KIND)
    streams, sizes = labels.families[usable] >> 16, sizes_of(batch)[usable]
    return busiest(zip(streams.tolist(), sizes.tolist(), strict=True)) if len(streams) else None


class FileSelector:
    """Settles on the stream and symbol size that most of the first bytes have."""

    def __init__(self, stream: int | None) -> None:
        self.wanted = None if stream is None else check_range("stream", stream, 0, MAX_STREAM)
        self._family: int | None = None
        self._early: list[bytes] = []
        self._early_size = 0
        self._parsed: dict[bytes, Manifest | None] = {}
        self.taken = 0  # grows with each batch that has packets of the file
        self.rejected: Counter[str] = Counter()
        self.other_streams: set[int] = set()
        self.unused_inputs: list[LeftOut] = []

    @property
    def settled(self) -> bool:
        return self._family is not None

    @property
    def stream(self) -> int:
        return (self._family or 0) >> 16

    @property
    def symbol_size(self) -> int:
        return (self._family or 0) & 0xFFFF

    @property
    def left_out(self) -> tuple[LeftOut, ...]:
        """The inputs that gave nothing, then the other files that were mixed into the rest."""
        mixed = self.other_streams - {each.stream for each in self.unused_inputs}
        return (*self.unused_inputs, *(LeftOut(None, stream) for stream in sorted(mixed)))

    def sift(
        self, batch: PacketBatch, checked: bool
    ) -> tuple[PacketBatch, NDArray[np.uint64], PacketBatch]:
        """The file's symbols, their block keys, and its manifests. The rest is counted or held."""
        labels = Labels.of(batch, checked)
        symbols, manifests = labels.symbols, labels.kinds == MANIFEST_KIND
        usable = symbols | manifests
        if self._family is not None:
            ours = usable & (labels.families == self._family)
        elif self.wanted is not None:
            ours = usable & (labels.families >> 16 == self.wanted)
        else:
            ours = usable
        self.taken += bool(ours.any())
        if not ours.all():
            self._count(labels, usable, usable & ~ours)
        if self._family is None:
            self._early += batch[ours]
            self._early_size += byte_count(batch[ours])
            return batch[:0], labels.keys[:0], batch[:0]
        return batch[ours & symbols], labels.keys[ours & symbols], batch[ours & manifests]

    def settle(self, now: bool) -> PacketBatch | None:
        """Pick the file if the evidence is in, or `now`. Returns the packets held till then."""
        if not self._early or not (now or self._early_size >= _EVIDENCE):
            return None
        batch, self._early = PacketBatch(self._early), []
        families = Labels.of(batch, True).families.tolist()
        self._family = busiest(zip(families, sizes_of(batch).tolist(), strict=True))
        return batch

    def manifests(self, batch: PacketBatch) -> Iterator[tuple[Manifest | None, int]]:
        """Each different manifest, or None for an invalid one, and its number of copies."""
        for data, copies in Counter(batch).items():
            if data not in self._parsed and len(self._parsed) < _MANIFESTS_PARSED:
                try:
                    self._parsed[data] = Manifest.from_bytes(data)
                except InvalidPacket:
                    self._parsed[data] = None
            yield self._parsed.get(data), copies

    def _count(self, labels: Labels, usable: NDArray[np.bool_], foreign: NDArray[np.bool_]) -> None:
        for kind, count in Counter(labels.kinds[~usable].tolist()).items():
            self.rejected[native.status_name(kind) if kind < 0 else "kind"] += count
        streams = labels.families[foreign] >> 16
        own = self.stream if self.settled else self.wanted
        is_invalid = (labels.kinds[foreign] == MANIFEST_KIND) & (streams == own)
        invalid = int(is_invalid.sum())
        self.rejected += Counter(manifest=invalid, foreign=len(streams) - invalid)
        if room := _STREAMS_LISTED - len(self.other_streams):
            self.other_streams.update(np.unique(streams[streams != own])[:room].tolist())
