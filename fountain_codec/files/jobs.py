"""Encoding, decoding and answering, from files to files."""

import heapq
import io
import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing

import numpy as np

from ..block.batch import PacketBatch
from ..wire.file_messages import FILE_REQUEST_KIND, MANIFEST_KIND, RequestFile
from ..wire.packet import Kind
from .answerer import Answerer, recover_manifest
from .assembler import FREE_OPEN_BLOCKS, MAX_OPEN_BLOCKS, Assembler
from .batches import CHUNK_SIZE, Scanner, byte_count, kinds_of, write_batch
from .crew import check_threads
from .inputs import Place, Progress, name_of, open_input
from .origins import FileOrigin, not_the_original
from .outputs import open_output
from .packer import Packer
from .repair import DEFAULT_TIMEOUT, check_original, is_url, repair
from .reports import DecodeReport, EncodeReport
from .settings import MAX_BLOCK_SIZE, Settings

_PATCH_MANIFESTS = 4


def encode_file(
    source: Place,
    target: Place,
    *,
    overhead: float = 0.1,
    code: str = "guarded",
    k: int | None = None,
    symbol_size: int | None = None,
    seed: int = 0,
    overwrite: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> EncodeReport:
    """Write the packet file for `source`. The same input and options give the same bytes."""
    settings = Settings(overhead=overhead, code=code, k=k, symbol_size=symbol_size, seed=seed)
    threads = check_threads(threads)
    packets = size = 0
    with open_input(source) as file, open_output(target, overwrite, [file]) as output:
        packer = Packer(file, settings, threads=threads, progress=progress)
        with closing(packer.batches()) as batches:
            for batch in batches:
                write_batch(output, batch)
                packets += len(batch)
                size += byte_count(batch)
    manifest = packer.manifest
    assert manifest
    return EncodeReport(
        length=manifest.length,
        sha256=manifest.digest.hex(),
        stream=manifest.stream,
        blocks=manifest.blocks,
        packets=packets,
        size=size,
    )


def decode_file(
    sources: Place | Iterable[Place],
    target: Place,
    *,
    repair_from: Place | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    stream: int | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> DecodeReport:
    """Rebuild a file from packet files and patches, and verify it. Raises MissingData if short.

    `repair_from` is the original, as a file or a URL, from which to fetch what is missing.
    """
    places = _listed(sources)
    threads = check_threads(threads)
    if repair_from is not None:
        check_original(repair_from, timeout)
    originals = [] if repair_from is None or is_url(repair_from) else [repair_from]
    with ExitStack() as stack:
        files = [stack.enter_context(open_input(place, "sources")) for place in places]
        output = stack.enter_context(open_output(target, overwrite, [*files, *originals]))
        assembler = stack.enter_context(Assembler(output, stream, threads))
        chunk_size = min(CHUNK_SIZE, 8 * CHUNK_SIZE // len(files))
        scanners = [Scanner(file, progress, chunk_size) for file in files]
        read_packets(assembler, scanners)
        if not assembler.packets and any(scanner.size for scanner in scanners):
            raise nothing_usable(assembler, places, stream)
        if repair_from is not None:
            repair(assembler, repair_from, timeout, progress)
        return assembler.finish(sum(scanner.skipped for scanner in scanners))


def answer_request(
    original: Place,
    request: Place | bytes,
    target: Place,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> int:
    """Write the patch file that a request file asks for. Returns the number of symbols in it."""
    place = io.BytesIO(request) if isinstance(request, bytes | bytearray | memoryview) else request
    with ExitStack() as stack:
        origin = FileOrigin(stack.enter_context(open_input(original, "original")))
        file = stack.enter_context(open_input(place, "request"))
        output = stack.enter_context(open_output(target, overwrite, [original, file]))
        wanted = read_request(Scanner(file), name_of(place))
        answerer = Answerer(origin, wanted.manifest or recover_manifest(origin, wanted.whole))
        if wanted.manifest and wanted.whole.runs and origin.digest() != wanted.manifest.digest:
            raise not_the_original(origin.name, "its SHA-256 differs")
        packets = 0
        for batch in answerer.answer(wanted, _PATCH_MANIFESTS):
            write_batch(output, batch)
            packets += len(batch)
            if progress:
                progress(byte_count(batch))
    return packets - _PATCH_MANIFESTS


def read_request(batches: Iterable[PacketBatch], name: str) -> RequestFile:
    kinds = (Kind.REQUEST, MANIFEST_KIND, FILE_REQUEST_KIND)
    packets = (data for batch in batches for data in batch[np.isin(kinds_of(batch), kinds)])
    try:
        return RequestFile.from_packets(packets)
    except ValueError as error:
        raise ValueError(f"{name} is not a usable request: {error}") from None


def read_packets(assembler: Assembler, inputs: Sequence[Iterable[PacketBatch]]) -> None:
    """Feed in every input. The first that has packets picks the file.

    The inputs then advance together, block by block, so that what one capture lacks comes from the
    others while the block is still in memory.
    """
    readers = [iter(batches) for batches in inputs]
    for reader in readers:
        while not assembler.intake.settled and (batch := next(reader, None)):
            assembler.feed(batch, checked=True)
        assembler.settle()
    for batch in heapq.merge(*readers, key=_first_block):
        _check_flood(assembler)
        assembler.feed(batch, checked=True)
    _check_flood(assembler)
    assembler.flush()


def nothing_usable(assembler: Assembler, places: list[Place], stream: int | None) -> ValueError:
    names = ", ".join(map(name_of, places))
    if assembler.rejected["too-large"]:
        return ValueError(
            f"{names}: the blocks claim more than the limit of {MAX_BLOCK_SIZE} bytes"
        )
    if stream is not None:
        return ValueError(f"{names}: no packets of stream {stream}")
    if reasons := ", ".join(f"{n} for {why}" for why, n in (+assembler.rejected).items()):
        return ValueError(f"{names}: no packets of an encoded file (rejected: {reasons})")
    return ValueError(f"{names}: no packets found; this is not the output of fcodec encode")


def _listed(sources: Place | Iterable[Place]) -> list[Place]:
    if isinstance(sources, str | os.PathLike) or hasattr(sources, "read"):
        return [sources]  # type: ignore[list-item]
    places = list(sources) if isinstance(sources, Iterable) else []
    if not places:
        raise ValueError("sources must be a path or a binary file, or a list of one or more")
    return places


def _first_block(batch: PacketBatch) -> bytes:
    """The block number of the first packet, as it stands in the header."""
    return batch[0][8:11]


def _check_flood(assembler: Assembler) -> None:
    if assembler.rejected["flood"]:
        raise ValueError(
            f"too many incomplete blocks: the limit is {MAX_OPEN_BLOCKS}, "
            f"or {FREE_OPEN_BLOCKS} of which next to nothing has arrived"
        )
