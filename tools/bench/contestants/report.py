"""The table and the plot."""

from dataclasses import dataclass
from pathlib import Path

CODES = ("soliton", "guarded", "systematic", "rapid")
NATIVE_PEERS = ("Wirehair", "Rust raptorq")
ISAL, BARE_ISAL = "ISA-L with checksums", "ISA-L bare"
CEILINGS = ("memcpy", BARE_ISAL)  # so much faster that they would flatten the plot
PYPI_PEER = "PyPI raptorq"


@dataclass(frozen=True)
class Score:
    encode: float
    """MB/s of source, the median over the blocks."""
    decode: float
    extra: float
    """Packets taken beyond k, the mean."""


Scores = dict[str, Score]


def _ratio(score: Score, rivals: list[Score]) -> str:
    if not rivals:
        return ""
    encode, decode = max(r.encode for r in rivals), max(r.decode for r in rivals)
    return f"{score.encode / encode:.2f} / {score.decode / decode:.2f}"


def table(k: int, blocks: int, scores: Scores) -> str:
    """Each ratio is for encode / decode."""

    def present(*names: str) -> list[Score]:
        return [scores[name] for name in names if name in scores]

    lines = [
        f"| k = {k}, {blocks} blocks | encode MB/s | decode MB/s | packets beyond k "
        "| to best fountain peer | to ISA-L with checksums | to our C | to PyPI raptorq |",
        "| --- " * 8 + "|",
    ]
    for name, score in scores.items():
        code, python = name.split(",")[0], "," in name
        cells = [
            name,
            f"{score.encode:.0f}",
            f"{score.decode:.0f}",
            f"{score.extra:.2f}",
            _ratio(score, present(*NATIVE_PEERS) if name in CODES else []),
            _ratio(score, present(ISAL) if name in CODES else []),
            _ratio(score, present(code) if python else []),
            _ratio(score, present(PYPI_PEER) if python else []),
        ]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def plot(results: dict[int, Scores], title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    columns = min(3, len(results))
    rows = -(-len(results) // columns)
    figure = Figure(figsize=(4.6 * columns, 5.5 * rows), layout="constrained")
    figure.suptitle(title)
    for place, (k, scores) in enumerate(results.items(), 1):
        shown = {name: s for name, s in scores.items() if "," not in name and name not in CEILINGS}
        axes = figure.add_subplot(rows, columns, place)
        for shift, side in ((-0.2, "encode"), (0.2, "decode")):
            speeds = [getattr(score, side) for score in shown.values()]
            bars = axes.barh([n + shift for n in range(len(shown))], speeds, 0.4, label=side)
            axes.bar_label(bars, fmt="%.0f", padding=2, fontsize=8)
        labels = [f"{name}\nk + {score.extra:.2f} packets" for name, score in shown.items()]
        axes.set_yticks(range(len(shown)), labels)
        axes.invert_yaxis()
        axes.margins(x=0.15)
        axes.set(title=f"k = {k}", xlabel=f"MB/s (memcpy: {scores['memcpy'].decode:.0f})")
        axes.legend(loc="lower right")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)
