"""`fcodec info`"""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from ..files import FileInfo, inspect_file
from ..files.reports import counted, describe_missing
from ..wire.errors import UNKNOWN_REASONS, describe_unknown
from . import file_arguments as shared
from . import terminal
from .exits import DONE
from .progress import progress_bar


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "input", metavar="IN", help="a packet, patch or request file; - is standard input"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    shared.add_stream(parser)


def run(args: Namespace) -> int:
    with progress_bar("info", shared.total_size(args.input)) as progress:
        info = inspect_file(shared.source(args.input), stream=args.stream, progress=progress)
    print(json.dumps(asdict(info), indent=2) if args.json else _table(info))
    if unknown := sum(info.rejected.get(reason, 0) for reason in UNKNOWN_REASONS):
        terminal.warn(describe_unknown(unknown))
    return DONE


def _table(info: FileInfo) -> str:
    rows = {
        "content": info.content,
        "size": counted(info.size, "byte"),
        "stream": info.stream,
        "original": "unknown" if info.length is None else counted(info.length, "byte"),
        "SHA-256": info.sha256 or "unknown",
        "blocks": info.blocks,
        "code": info.code,
        "k": info.k,
        "symbol size": info.symbol_size,
        "seed": info.seed,
        "packets": info.packets,
        "rejected": ", ".join(f"{n} ({why})" for why, n in info.rejected.items()) or None,
        "damaged bytes": info.damaged_bytes or None,
        "other streams": ", ".join(map(str, info.other_streams)) or None,
    }
    if info.content != "patch":  # a patch is not meant to be whole
        missing = describe_missing(info.gaps, info.length is None, shown=len(info.gaps))
        rows["state"] = "complete" if info.complete else missing
    return "\n".join(f"{name:<15}{value}" for name, value in rows.items() if value is not None)
