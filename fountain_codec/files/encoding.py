"""Encodes a file. Nothing that this imports may load numpy, which would double a short run."""

import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import IO

from ..block.memory import blank
from ..wire.manifest import Manifest
from .disk.inputs import PathOrFile, Progress, bytes_left, fill, name_of, open_input
from .disk.outputs import Output, open_output
from .encoder.file_encoder import FileEncoder, grouped_hole
from .encoder.options import EncodeOptions
from .encoder.spread import SeekingWriter, SpreadOrder
from .packets.joining import CHUNK_SIZE, byte_count, write_batch
from .reports import EncodeReport
from .threads import check_threads


def encode_file(
    source: PathOrFile,
    target: PathOrFile,
    *,
    overhead: float = 0.1,
    code: str = "guarded",
    k: int | None = None,
    symbol_size: int | None = None,
    seed: int = 0,
    spread: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> EncodeReport:
    """Write the packet file for `source`. The same input and options give the same bytes.

    `spread` interleaves the packets over the whole of `target`, which must allow seeking.
    """
    options = EncodeOptions(
        overhead=overhead, code=code, k=k, symbol_size=symbol_size, seed=seed, spread=bool(spread)
    )
    threads = check_threads(threads)
    write = _write_spread if spread else _write_grouped
    with open_input(source) as file, open_output(target, overwrite, [file]) as output:
        return write(file, output, options, threads, progress)


def _write_grouped(
    file: IO[bytes], output: Output, options: EncodeOptions, threads: int, progress: Progress | None
) -> EncodeReport:
    encoder = FileEncoder(file, options, threads=threads, progress=progress)
    packets = size = 0
    with closing(encoder.batches()) as batches:
        for batch in batches:
            write_batch(output, batch)
            packets += len(batch)
            size += byte_count(batch)
    manifest = encoder.manifest
    assert manifest
    hole = grouped_hole(options.fitted_to(manifest.length), manifest.length)
    return _report(manifest, packets, size, hole)


def _write_spread(
    file: IO[bytes], output: Output, options: EncodeOptions, threads: int, progress: Progress | None
) -> EncodeReport:
    writer = SeekingWriter(output)
    changed = ValueError(f"{name_of(file)} changed its length while it was read")
    with _measured(file, output) as (source, length):
        order = SpreadOrder(options.fitted_to(length), length)
        writer.reserve(order.size)
        encoder = FileEncoder(source, options, threads=threads, progress=progress)
        with closing(encoder.slices()) as slices:
            for part in slices:
                if encoder.length > length:
                    raise changed
                writer.write(order.symbols(part))
    if encoder.length != length:
        raise changed
    assert encoder.manifest
    writer.write(order.manifests(encoder.manifest))
    writer.seek(order.size)
    return _report(encoder.manifest, order.packets, order.size, order.hole)


@contextmanager
def _measured(file: IO[bytes], output: Output) -> Iterator[tuple[IO[bytes], int]]:
    """The input and its length. One that cannot tell is first copied to a nameless file."""
    if length := bytes_left(file):  # files that the system makes up as they are read claim 0
        yield file, length
        return
    folder = output.folder or tempfile.gettempdir()
    with tempfile.TemporaryFile(buffering=0, dir=folder) as copy:
        buffer, length, target = blank(CHUNK_SIZE), 0, Output(copy, folder)
        while count := fill(file, buffer):
            target.write(buffer[:count])
            length += count
        copy.seek(0)
        yield copy, length


def _report(manifest: Manifest, packets: int, size: int, hole: int) -> EncodeReport:
    return EncodeReport(
        length=manifest.length,
        sha256=manifest.digest.hex(),
        stream=manifest.stream,
        blocks=manifest.blocks,
        packets=packets,
        size=size,
        hole=hole,
    )
