"""What the file functions return and raise. docs/files.md explains each field."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..wire.errors import describe_unknown

ByteRange = tuple[int, int | None]  # start and stop; None is the unknown end of the file


@dataclass(frozen=True, slots=True, kw_only=True)
class EncodeReport:
    length: int
    sha256: str
    stream: int
    blocks: int
    packets: int
    size: int
    hole: int = 0


@dataclass(frozen=True, slots=True)
class LeftOut:
    """An input that gave nothing, or another file within an input, or both."""

    input: int | None
    stream: int | None


@dataclass(frozen=True, slots=True, kw_only=True)
class DecodeReport:
    length: int
    sha256: str
    stream: int
    blocks: int
    packets: int
    dopings: int
    duplicates: int
    rejected: dict[str, int]
    damaged_bytes: int
    left_out: tuple[LeftOut, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Margin:
    """A block still solved in each of `trials` random losses of `spare` of its `packets`."""

    block: int
    k: int
    packets: int
    spare: int
    trials: int


@dataclass(frozen=True, slots=True, kw_only=True)
class VerifyReport:
    decoded: DecodeReport
    manifests: int
    weakest: Margin | None


@dataclass(frozen=True, slots=True, kw_only=True)
class DamageReport:
    packets: int
    lost: int
    duplicated: int
    reordered: int
    corrupted: int


@dataclass(frozen=True, slots=True)
class Gap:
    """Blocks `first` to `last` lack this many `symbols` in all."""

    first: int
    last: int
    symbols: int


@dataclass(frozen=True, slots=True, kw_only=True)
class FileInfo:
    content: str
    stream: int
    length: int | None
    sha256: str | None
    blocks: int | None
    code: str | None
    k: int | None
    symbol_size: int
    seed: int | None
    size: int
    packets: int
    rejected: dict[str, int]
    damaged_bytes: int
    other_streams: tuple[int, ...]
    complete: bool
    gaps: tuple[Gap, ...]


class WrongDigest(ValueError):
    """Every block is complete, and together they are not the file."""


class MissingData(Exception):
    """The packets do not make the whole file. `request` is a request file for the rest."""

    def __init__(
        self, gaps: tuple[Gap, ...], manifest_missing: bool, request: bytes, unknown: int = 0
    ) -> None:
        lines = [describe_unknown(unknown)] if unknown else []
        if request:
            lines.append(describe_missing(gaps, manifest_missing))
        super().__init__("\n".join(lines) or "no packets came")
        self.gaps, self.manifest_missing, self.request = gaps, manifest_missing, request
        self.unknown = unknown
        self.rejected: dict[str, int] = {}
        self.left_out: tuple[LeftOut, ...] = ()
        self.ranges: tuple[ByteRange, ...] | None = None  # set once a partial file is written

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = self.gaps, self.manifest_missing, self.request, self.unknown
        return MissingData, arguments, vars(self)


def mixes_versions(rejected: Mapping[str, int]) -> bool:
    """Whether packets with the file's stream id did not fit the file."""
    return any(rejected.get(reason) for reason in ("manifest", "layout", "conflict"))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def describe_missing(gaps: tuple[Gap, ...], manifest_missing: bool, shown: int = 20) -> str:
    lines = []
    if gaps:
        symbols = sum(gap.symbols for gap in gaps)
        blocks = sum(gap.last - gap.first + 1 for gap in gaps)
        lines.append(f"{counted(symbols, 'symbol')} missing in {counted(blocks, 'block')}")
    for gap in gaps[:shown]:
        where = f"block {gap.first}" if gap.first == gap.last else f"blocks {gap.first}-{gap.last}"
        lines.append(f"  {where}: {counted(gap.symbols, 'symbol')}")
    if rest := gaps[shown:]:
        symbols = sum(gap.symbols for gap in rest)
        lines.append(f"  blocks {rest[0].first}-{rest[-1].last}: {symbols} more (see fcodec info)")
    if manifest_missing:
        lines.append(
            "the manifest is missing, so the file's length and digest are unknown "
            "and its end may be missing too"
        )
    return "\n".join(lines)
