"""A bad channel for packet files, to try settings against."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from ..block.batch import PacketBatch
from ..block.memory import blank
from ..loss import LossModel
from ..wire.errors import describe_unknown
from .disk.inputs import PathOrFile, Progress, name_of, open_input
from .disk.outputs import open_output
from .packets.batches import copy_packets, sizes_of
from .packets.joining import byte_count
from .packets.scanner import Scanner
from .reports import DamageReport

_FURTHEST_DELAY = 64  # places by which a reordered packet falls back


def damage_file(
    source: PathOrFile,
    target: PathOrFile,
    *,
    loss: float = 0.0,
    burst: float | None = None,
    duplicate: float = 0.0,
    reorder: float = 0.0,
    corrupt: float = 0.0,
    seed: int = 0,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> DamageReport:
    """Copy a packet file, and lose, repeat, delay or flip a bit in the given shares of its packets.

    Losses are independent, or come in bursts of mean length `burst`.
    """
    for name, share in {"duplicate": duplicate, "reorder": reorder, "corrupt": corrupt}.items():
        if not 0 <= share <= 1:
            raise ValueError(f"{name} must be from 0 to 1, not {share!r}")
    losses = LossModel(loss, burst, seed)
    random = np.random.default_rng([seed, 1])  # apart from the losses, which no other flag changes
    counts = Counter(packets=0, lost=0, duplicated=0, reordered=0, corrupted=0)
    buffer = blank(0)
    with open_input(source) as file, open_output(target, overwrite, [file]) as output:
        scanner = Scanner(file, progress)
        for batch in scanner:
            kept = np.flatnonzero(~losses.drops(len(batch)))
            order = kept.repeat(1 + (random.random(len(kept)) < duplicate))
            late = random.random(len(order)) < reorder
            delays = late * (random.integers(1, _FURTHEST_DELAY, len(order), endpoint=True) + 0.5)
            sent = batch[order[(np.arange(len(order)) + delays).argsort(kind="stable")]]
            if len(buffer) < byte_count(sent):
                buffer = blank(2 * byte_count(sent))
            hit = random.random(len(sent)) < corrupt
            output.write(_corrupted(sent, hit, buffer, random))
            counts.update(
                packets=len(batch),
                lost=len(batch) - len(kept),
                duplicated=len(order) - len(kept),
                reordered=int(late.sum()),
                corrupted=int(hit.sum()),
            )
        if unknown := scanner.unknown.total():  # the copy would lack them
            raise ValueError(f"{name_of(source)}: {describe_unknown(unknown)}")
        if scanner.size and not counts["packets"]:
            raise ValueError(f"{name_of(source)}: no packets found")
    return DamageReport(**counts)


def _corrupted(
    batch: PacketBatch, hit: NDArray[np.bool_], buffer: memoryview, random: np.random.Generator
) -> memoryview:
    """The packets end to end in `buffer`, with one bit flipped in each that is `hit`."""
    sizes = sizes_of(batch)
    places = sizes.cumsum() - sizes
    copy_packets(batch, buffer, places)
    bits = random.integers(0, 8 * sizes[hit])
    np.frombuffer(buffer, np.uint8)[places[hit] + bits // 8] ^= (1 << bits % 8).astype(np.uint8)
    return buffer[: byte_count(batch)]
