"""What `decode` and `verify` say of their inputs."""

import os
from argparse import Namespace

from ..files import DecodeReport, MissingData
from ..files.reports import counted, mixes_versions
from . import terminal
from .exits import UsageError


def check(names: list[str]) -> None:
    if names.count("-") > 1:
        raise UsageError("standard input can be read only once")
    for name in names:
        if name != "-" and os.path.isdir(name):
            example = os.path.join(name, "*.fc")
            raise ValueError(f"{name}: Is a directory; name the packet files in it, as {example}")


def warn_of(result: DecodeReport | MissingData, names: list[str], args: Namespace) -> None:
    """Say what was left out. Whoever gave `--stream` meant to leave the other files out."""
    if mixes_versions(result.rejected):
        terminal.warn("another version of the file was left out; give each input by itself")
    is_minority = (
        isinstance(result, DecodeReport) and result.rejected.get("foreign", 0) > result.packets
    )
    for each in result.left_out if args.stream is None else ():
        choose = f"--stream {each.stream} takes it instead"
        if each.input is None:
            if is_minority or not args.quiet:  # damage can lay bare packets that were only data
                terminal.warn(f"packets of another file were left out; {choose}")
        elif each.stream is None:
            terminal.warn(f"{names[each.input]} was left out: it has no packets of a file")
        else:
            terminal.warn(f"{names[each.input]} was left out: it holds another file; {choose}")


def details(report: DecodeReport) -> str:
    notes = [
        (report.dopings, counted(report.dopings, "doped symbol")),
        (report.duplicates, counted(report.duplicates, "duplicate")),
        (report.damaged_bytes, f"{counted(report.damaged_bytes, 'damaged byte')} skipped"),
        *((count, f"{count} rejected ({why})") for why, count in report.rejected.items()),
    ]
    extras = "".join(f", {text}" for count, text in notes if count)
    return f"{counted(report.length, 'byte')} from {counted(report.packets, 'packet')}{extras}"
