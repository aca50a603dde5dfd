"""Turns what a file lacks into a list of gaps, and a request for them."""

from ...block.events import DopingRequest
from ...wire.block_info import BlockInfo
from ...wire.file_messages import FileRequest, RequestFile
from ...wire.limits import MAX_BLOCK_NUMBER
from ..reports import Gap
from .block_map import BlockMap, symbols_in
from .selector import FileSelector
from .solver import Attempt


def describe_shortfall(
    best: dict[int, Attempt], block_map: BlockMap, selector: FileSelector, witness: BlockInfo | None
) -> tuple[tuple[Gap, ...], RequestFile]:
    """`best` has the best attempt at each block that was tried and is not done."""
    short = [(number, best[number]) for number in sorted(best) if best[number].missing]
    runs = list(block_map.absent(list(best)))
    manifest = block_map.manifest
    gaps = [Gap(number, number, attempt.missing) for number, attempt in short]
    gaps += [Gap(*run, symbols_in(run, manifest, witness)) for run in runs]
    dopings = {number: attempt.request for number, attempt in short}
    if manifest is None and (furthest := block_map.furthest):
        # The answerer checks the blocks that it is asked about, and its word on where the file
        # ends will be final.
        dopings.setdefault(furthest.number, DopingRequest(furthest, (0,)).to_bytes())
        if furthest.number < MAX_BLOCK_NUMBER:
            runs.append((furthest.number + 1, MAX_BLOCK_NUMBER))
    whole = FileRequest(
        stream=selector.stream,
        symbol_size=selector.symbol_size,
        witness=witness,
        runs=tuple(runs),
    )
    request = RequestFile(manifest, whole, tuple(dopings.values()))
    return tuple(sorted(gaps, key=lambda gap: gap.first)), request
