"""Encodes a file. Nothing that this imports may load numpy, which would double a short run."""

import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import IO

from ..block.memory import blank
from ..wire.manifest import Manifest
from .crew import check_threads
from .inputs import Place, Progress, fill, name_of, open_input
from .joining import CHUNK_SIZE, byte_count, write_batch
from .outputs import Output, open_output
from .packer import Packer, grouped_hole
from .reports import EncodeReport
from .seeking import bytes_left
from .settings import Settings
from .spread import SeekingWriter, SpreadOrder


def encode_file(
    source: Place,
    target: Place,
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
    settings = Settings(
        overhead=overhead, code=code, k=k, symbol_size=symbol_size, seed=seed, spread=bool(spread)
    )
    threads = check_threads(threads)
    write = _write_spread if spread else _write_grouped
    with open_input(source) as file, open_output(target, overwrite, [file]) as output:
        return write(file, output, settings, threads, progress)


def _write_grouped(
    file: IO[bytes], output: Output, settings: Settings, threads: int, progress: Progress | None
) -> EncodeReport:
    packer = Packer(file, settings, threads=threads, progress=progress)
    packets = size = 0
    with closing(packer.batches()) as batches:
        for batch in batches:
            write_batch(output, batch)
            packets += len(batch)
            size += byte_count(batch)
    manifest = packer.manifest
    assert manifest
    hole = grouped_hole(settings.fitted_to(manifest.length), manifest.length)
    return _report(manifest, packets, size, hole)


def _write_spread(
    file: IO[bytes], output: Output, settings: Settings, threads: int, progress: Progress | None
) -> EncodeReport:
    writer = SeekingWriter(output)
    changed = ValueError(f"{name_of(file)} changed its length while it was read")
    with _measured(file, output) as (source, length):
        order = SpreadOrder(settings.fitted_to(length), length)
        writer.reserve(order.size)
        packer = Packer(source, settings, threads=threads, progress=progress)
        with closing(packer.slices()) as slices:
            for part in slices:
                if packer.length > length:
                    raise changed
                writer.write(order.symbols(part))
    if packer.length != length:
        raise changed
    assert packer.manifest
    writer.write(order.manifests(packer.manifest))
    writer.seek(order.size)
    return _report(packer.manifest, order.packets, order.size, order.hole)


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
