"""Decoding and answering, from files to files."""

import heapq
import io
import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from itertools import repeat
from typing import IO

import numpy as np

from ..block import native
from ..block.batch import PacketBatch
from ..wire.errors import NEWER_RELEASE, describe_unknown
from ..wire.file_messages import FILE_REQUEST_KIND, MANIFEST_KIND, RequestFile
from ..wire.packet import Kind
from .answerer import Answerer, recover_manifest
from .assembler import Assembler
from .batches import Scanner, kinds_of
from .block_order import BlockOrderReader
from .crew import check_threads
from .inputs import Place, Progress, name_of, open_input
from .intake import main_stream
from .joining import CHUNK_SIZE, byte_count, write_batch
from .origins import FileOrigin, not_the_original
from .outputs import open_output
from .partial import write_partial
from .repair import DEFAULT_TIMEOUT, check_original, is_url, repair
from .reports import DecodeReport, LeftOut, MissingData
from .settings import FREE_OPEN_BLOCKS, MAX_BLOCK_SIZE, MAX_OPEN_BLOCKS

_PATCH_MANIFESTS = 4


def decode_file(
    sources: Place | Iterable[Place],
    target: Place,
    *,
    repair_from: Place | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    stream: int | None = None,
    partial: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> DecodeReport:
    """Rebuild a file from packet files and patches, and verify it. Raises MissingData if short.

    `repair_from` is the original, as a file or a URL, from which to fetch what is missing.
    With `partial`, `target` gets what is known before MissingData is raised.
    """
    places = listed(sources)
    threads = check_threads(threads)
    if repair_from is not None:
        check_original(repair_from, timeout)
    originals = [] if repair_from is None or is_url(repair_from) else [repair_from]
    with ExitStack() as stack:
        files = [stack.enter_context(open_input(place, "sources")) for place in places]
        opened = open_output(target, overwrite, [*files, *originals], rescue=True)
        output = stack.enter_context(opened)
        assembler = stack.enter_context(Assembler(output, stream, threads))
        damaged_bytes = read_files(assembler, files, progress)
        if repair_from is not None:
            repair(assembler, repair_from, timeout, progress)
        try:
            return assembler.finish(damaged_bytes)
        except MissingData as missing:
            if partial and assembler.packets:
                missing.ranges = write_partial(assembler)
                stack.close()  # which keeps the output, as an exception does not
            raise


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
        scanner = Scanner(file)
        wanted = read_request(scanner, scanner, name_of(place))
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


def read_request(batches: Iterable[PacketBatch], scanner: Scanner, name: str) -> RequestFile:
    """The request in `batches`, which `scanner` finds."""
    kinds = (Kind.REQUEST, MANIFEST_KIND, FILE_REQUEST_KIND)
    packets = (data for batch in batches for data in batch[np.isin(kinds_of(batch), kinds)])
    try:
        request = RequestFile.from_packets(packets)
        if not scanner.unknown:  # or the answer would leave out blocks without a word
            return request
    except ValueError as error:
        if not scanner.unknown:
            hint = f", or {NEWER_RELEASE}" if 0 < scanner.size == scanner.skipped else ""
            raise ValueError(f"{name} is not a usable request: {error}{hint}") from None
    raise ValueError(f"{name} is not a usable request: {describe_unknown(scanner.unknown.total())}")


def read_files(assembler: Assembler, files: list[IO[bytes]], progress: Progress | None) -> int:
    """Feed in every file. Returns the bytes that were in no valid packet."""
    chunk_size = min(CHUNK_SIZE, 8 * CHUNK_SIZE // len(files))
    readers = [BlockOrderReader(file, progress, chunk_size) for file in files]
    read_packets(assembler, readers)
    scanners = [reader.scanner for reader in readers]
    for scanner in scanners:
        assembler.count_unknown(scanner.unknown)
    if not assembler.packets and any(scanner.size for scanner in scanners):
        raise nothing_usable(assembler, files)
    return sum(scanner.skipped for scanner in scanners)


def read_packets(assembler: Assembler, inputs: Sequence[Iterable[PacketBatch]]) -> None:
    """Feed in every input. The first that has packets picks the file.

    The inputs then advance together, block by block, so that what one capture lacks comes from the
    others while the block is still in memory.
    """
    readers = [zip(repeat(place), batches, strict=False) for place, batches in enumerate(inputs)]
    unused: dict[int, int | None] = dict.fromkeys(range(len(inputs)))  # and the stream of each

    def feed(place: int, batch: PacketBatch) -> None:
        if place in unused and unused[place] is None:
            unused[place] = main_stream(batch)
        before = assembler.intake.taken
        assembler.feed(batch, checked=True)
        if assembler.intake.taken > before:
            unused.pop(place, None)

    for reader in readers:
        while not assembler.intake.settled and (item := next(reader, None)):
            feed(*item)
        assembler.settle()
    for item in heapq.merge(*readers, key=lambda item: _first_block(item[1])):
        _check_flood(assembler)
        feed(*item)
    _check_flood(assembler)
    assembler.flush()
    assembler.intake.unused_inputs = [LeftOut(*each) for each in unused.items()]


def nothing_usable(assembler: Assembler, places: Sequence[Place]) -> ValueError:
    names, stream = ", ".join(map(name_of, places)), assembler.intake.wanted
    if assembler.rejected["too-large"]:
        return ValueError(
            f"{names}: the blocks claim more than the limit of {MAX_BLOCK_SIZE} bytes"
        )
    if assembler.unknown:
        return ValueError(f"{names}: no packets can be used: {describe_unknown(assembler.unknown)}")
    if stream is not None:
        return ValueError(f"{names}: no packets of stream {stream}")
    if reasons := ", ".join(f"{n} for {why}" for why, n in (+assembler.rejected).items()):
        return ValueError(f"{names}: no packets of an encoded file (rejected: {reasons})")
    # A later format need not have packets that this release can tell from noise.
    return ValueError(
        f"{names}: no packets found; this is not the output of fcodec encode, or it {NEWER_RELEASE}"
    )


def listed(sources: Place | Iterable[Place]) -> list[Place]:
    if isinstance(sources, str | bytes | os.PathLike) or hasattr(sources, "read"):
        return [sources]  # type: ignore[list-item]
    places = list(sources) if isinstance(sources, Iterable) else []
    if not places:
        raise ValueError("sources must be a path or a binary file, or a list of one or more")
    return places


def _first_block(batch: PacketBatch) -> int:
    parsed = native.parse(batch[0])
    return int(parsed.block.number)


def _check_flood(assembler: Assembler) -> None:
    if assembler.rejected["flood"]:
        raise ValueError(
            f"too many incomplete blocks: the limit is {MAX_OPEN_BLOCKS}, "
            f"or {FREE_OPEN_BLOCKS} of which next to nothing has arrived"
        )
