"""The first results of a row's generator (codes.md)."""

from collections.abc import Iterator
from itertools import product

from spec.reference.generator import Generator

from .common import MAX_INDEX, MAX_SEED, Case

FIELDS = {
    "seed": "The block's seed.",
    "index": "The symbol index.",
    "results": "The results of next(), in order, each as 16 hexadecimal digits.",
}


def cases() -> Iterator[Case]:
    for seed, index in product((0, 1, 0x01020304, 2**31, MAX_SEED), (0, 1, 0x050607, MAX_INDEX)):
        rng = Generator(seed, index)
        results = [f"{rng.next():016x}" for _ in range(8)]
        yield {
            "name": f"seed={seed} index={index}",
            "seed": seed,
            "index": index,
            "results": results,
        }
