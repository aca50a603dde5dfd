"""Describes a packet file."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..block.batch import PacketBatch
from ..block.events import DopingRequest
from ..wire.file_messages import FILE_REQUEST_KIND, MANIFEST_KIND
from ..wire.limits import MAX_BLOCK_NUMBER
from ..wire.packet import Kind
from .decoder.assembler import Assembler
from .decoder.block_map import symbols_in
from .decoder.block_order import BlockOrderReader
from .decoder.reading import nothing_usable, read_packets, read_request
from .decoder.selector import main_stream
from .disk.inputs import PathOrFile, Progress, name_of, open_input
from .packets.batches import kinds_of
from .packets.scanner import Scanner
from .reports import FileInfo, Gap
from .threads import check_threads


class _KindCounter:
    """Passes batches on, counting kinds. Until a symbol comes, this may be a request file."""

    def __init__(self, batches: Iterable[PacketBatch]) -> None:
        self._batches = batches
        self.kinds = np.zeros(128, np.int64)
        self.messages: list[PacketBatch] = []

    @property
    def has_symbols(self) -> bool:
        return bool(self.kinds[Kind.CODED] or self.kinds[Kind.DOPED])

    def __iter__(self) -> Iterator[PacketBatch]:
        for batch in self._batches:
            kinds = kinds_of(batch)
            self.kinds += np.bincount(kinds, minlength=len(self.kinds))
            if not self.has_symbols:
                is_message = np.isin(kinds, (Kind.REQUEST, MANIFEST_KIND, FILE_REQUEST_KIND))
                self.messages.append(PacketBatch(set(batch[is_message])))
            yield batch


def first_stream(source: PathOrFile) -> int | None:
    """The stream that dominates the start of a file, if it has packets."""
    with open_input(source) as file:
        streams = map(main_stream, Scanner(file))
        return next((stream for stream in streams if stream is not None), None)


def inspect_file(
    source: PathOrFile, *, stream: int | None = None, progress: Progress | None = None
) -> FileInfo:
    """Describe a packet, patch or request file. Every block is solved, to tell what is missing."""
    with open_input(source) as file, Assembler(None, stream, check_threads(None)) as assembler:
        reader = BlockOrderReader(file, progress)
        counter = _KindCounter(reader)
        read_packets(assembler, [counter])
        scanner = reader.scanner
        assembler.count_unknown(scanner.unknown)
        packets, rejected = assembler.packets, dict(+assembler.rejected)
        if counter.kinds[FILE_REQUEST_KIND] and not counter.has_symbols:
            content, packets, rejected = "request", int(counter.kinds.sum()), {}
            request = read_request(counter.messages, scanner, name_of(source))
            dopings = map(DopingRequest.from_bytes, request.dopings)
            gaps = [
                Gap(each.block.number, each.block.number, len(each.indices)) for each in dopings
            ]
            gaps += [
                Gap(first, last, symbols_in((first, last), request.manifest, request.whole.witness))
                for first, last in request.whole.runs
                if request.manifest or last < MAX_BLOCK_NUMBER
            ]
        elif not assembler.packets:
            raise nothing_usable(assembler, [source])
        else:
            content = (
                "patch"
                if counter.kinds[Kind.DOPED] and not counter.kinds[Kind.CODED]
                else "packets"
            )
            found, request = assembler.shortfall()
            gaps = list(found)
    manifest, witness = request.manifest, request.whole.witness
    return FileInfo(
        content=content,
        stream=request.whole.stream,
        length=manifest.length if manifest else None,
        sha256=manifest.digest.hex() if manifest else None,
        blocks=manifest.blocks if manifest else None,
        code=witness.code if witness else None,
        k=symbols_in((0, 0), manifest, witness) or None,
        symbol_size=request.whole.symbol_size,
        seed=witness.seed if witness else None,
        size=scanner.size,
        packets=packets,
        rejected=rejected,
        damaged_bytes=scanner.skipped,
        other_streams=tuple(sorted(assembler.selector.other_streams)),
        complete=assembler.complete,
        gaps=tuple(sorted(gaps, key=lambda gap: gap.first)),
    )
