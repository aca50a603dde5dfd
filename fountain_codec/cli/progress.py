"""The progress bar that commands show on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(
    label: str, total: int | None, quiet: bool = False
) -> Iterator[Callable[[int], object]]:
    """Gives a function to call with each count of bytes done."""
    if quiet or not sys.stderr.isatty():
        yield lambda count: None
        return
    from tqdm import tqdm  # slow to import, and of no use in a script

    with tqdm(desc=label, total=total, unit="B", unit_scale=True, leave=False) as bar:
        yield bar.update
