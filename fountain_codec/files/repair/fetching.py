"""Finishes a file from its original, on disk or on a web server."""

import math
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from urllib.parse import quote

from ...block.batch import PacketBatch
from ...block.events import DopingRequest
from ...wire.file_messages import Manifest, RequestFile
from ..decoder.assembler import Assembler
from ..disk.inputs import PathOrFile, Progress, open_input
from ..packets.joining import byte_count
from .answerer import doped_packets, recover_manifest
from .origins import FileOrigin, Origin, check_length, not_the_original

DEFAULT_TIMEOUT = 10.0
# One round is the rule. A block that then fails its checksum is fetched whole in a second.
_ROUNDS = 2


def is_url(original: PathOrFile) -> bool:
    return isinstance(original, str) and bool(re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", original))


def original_in(folder: str, path: str) -> str:
    """The place of a file in a folder of originals. A URL's query stays at its end."""
    if not is_url(folder):
        return f"{folder.rstrip('/')}/{path}"
    base, mark, query = folder.partition("#")[0].partition("?")
    return f"{base.rstrip('/')}/{quote(path)}{mark}{query}"


def check_original(original: PathOrFile, timeout: float) -> None:
    """Catch mistakes before the work that comes ahead of a repair."""
    if not (isinstance(timeout, int | float) and 0 < timeout < math.inf):
        raise ValueError(f"timeout must be a number of seconds above 0, not {timeout!r}")
    if is_url(original):
        from .web.client import check_url

        check_url(str(original))


def repair(
    assembler: Assembler,
    original: PathOrFile,
    timeout: float = DEFAULT_TIMEOUT,
    progress: Progress | None = None,
) -> None:
    """Feed `assembler` what it lacks. The original is not opened if it lacks nothing."""
    check_original(original, timeout)
    request = assembler.shortfall()[1]
    if assembler.complete or not request.is_answerable:
        return
    poll = partial(progress, 0) if progress else lambda: None
    with _open(original, request, timeout, assembler.folder, poll) as (origin, manifest):
        if assembler.writer:
            assembler.writer.hold_back()  # a block that is fetched whole has no checksum to meet
        assembler.feed(PacketBatch([manifest.to_bytes()]))
        if assembler.block_map.manifest != manifest:
            raise not_the_original(origin.name, "its blocks have another size")
        furthest = assembler.block_map.furthest
        if request.manifest is None and furthest and not assembler.block_map.fits(furthest):
            raise not_the_original(origin.name, f"block {furthest.number} differs")
        for _ in range(_ROUNDS):
            request = assembler.shortfall()[1]
            dopings = map(DopingRequest.from_bytes, request.dopings)
            for batch in doped_packets(origin, manifest, dopings, request.whole.runs):
                assembler.feed(batch, checked=True)
                if progress:
                    progress(byte_count(batch))
        if gaps := assembler.shortfall()[0]:
            raise not_the_original(origin.name, f"block {gaps[0].first} differs")


@contextmanager
def _open(
    original: PathOrFile,
    request: RequestFile,
    timeout: float,
    folder: str | None,
    poll: Callable[[], object],
) -> Iterator[tuple[Origin, Manifest]]:
    manifest = request.manifest
    with ExitStack() as stack:
        if is_url(original):
            from .web.origin import (
                WebOrigin,  # urllib3 takes longer to import than most files to decode
            )

            length = manifest.length if manifest else None
            web = stack.enter_context(closing(WebOrigin(str(original), length, timeout, poll)))
            if manifest:
                yield web, manifest
                return
            # The digest is lost with the manifest, and only the whole original can give it back.
            copy = stack.enter_context(tempfile.TemporaryFile(dir=folder))
            web.download(copy)
            origin = FileOrigin(copy, web.name)
        else:
            origin = FileOrigin(stack.enter_context(open_input(original, "repair_from")))
        manifest = manifest or recover_manifest(origin, request.whole)
        check_length(origin.name, origin.length, manifest.length)
        yield origin, manifest
