"""Finds the valid packets in a file, whatever lies between them."""

from collections import Counter
from collections.abc import Iterator
from typing import IO

import numpy as np

from ..._core import ffi, lib
from ...block.batch import PacketBatch, batch_over, to_c
from ...block.memory import blank
from ..disk.inputs import Progress, fill
from .joining import CHUNK_SIZE

SMALLEST_CHUNK = 2**17  # holds the largest packet, with room to move on
MAX_BATCH = 2048  # packets in one batch from a Scanner


class Scanner:
    """Yields the valid packets of a file in batches. Each batch is valid until the next."""

    def __init__(
        self, file: IO[bytes], progress: Progress | None = None, chunk_size: int = CHUNK_SIZE
    ) -> None:
        self._file, self._progress = file, progress
        self._chunk_size = max(chunk_size, SMALLEST_CHUNK)
        self._scan = ffi.new("fc_scan *")
        self.size = 0  # bytes read so far
        self.batch_offset = 0  # the byte among those from which the latest batch's offsets count

    @property
    def skipped(self) -> int:
        """Bytes so far that were in no valid packet."""
        return int(self._scan.skipped)

    @property
    def unknown(self) -> Counter[str]:
        """The intact packets so far that only a later release can read, by reason."""
        return +Counter(version=self._scan.unknown_versions, code=self._scan.unknown_codes)

    def __iter__(self) -> Iterator[PacketBatch]:
        buffer, kept, last = blank(self._chunk_size), 0, False
        while not last:
            count = fill(self._file, buffer[kept:])
            self.size += count
            if self._progress:
                self._progress(count)
            end = kept + count
            last, self.batch_offset = end < len(buffer), self.size - end
            self._scan.position = 0
            while batch := self._find(buffer[:end], last):
                yield batch
            kept = end - self._scan.position
            buffer[:kept] = buffer[end - kept : end]

    def _find(self, data: memoryview, last: bool) -> PacketBatch:
        offsets, sizes = np.empty((2, MAX_BATCH), np.int64)
        base, c_offsets, c_sizes, room = to_c(batch_over(data, offsets, sizes))
        count = lib.fc_scan_packets(self._scan, base, len(data), last, c_offsets, c_sizes, room)
        return batch_over(data, offsets[:count], sizes[:count])
