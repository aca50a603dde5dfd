"""The bytes of coded symbols, and of the answers to doping requests (packets.md)."""

from collections.abc import Iterable, Iterator

from spec.reference.codes import GUARDED, NAMES, SOLITON, SYSTEMATIC
from spec.reference.packets import BITMAP, LIST, REQUEST, request_payload

from .common import BLOCK_FIELD, MAX_INDEX, MAX_SEED, Case, digest, make_block

FIELDS = {
    "block": BLOCK_FIELD,
    "indices": "The symbol indices of the coded symbols to make.",
    "coded": "Those packets, in order. Long ones are replaced by an object with the `sha256` of "
    "them all, one after another.",
    "request": "A doping request for the block.",
    "answer": "The doped symbols that answer it, in ascending order, given as `coded` is.",
}

# Each side of every width at which an XOR or CRC loop is likely to change its step.
SIZES = sorted(
    {*range(1, 10), 12, 24, 100, 188, 1280, 1316, 3000, 5003}
    | {2**power + step for power in range(4, 13) for step in (-1, 0, 1)}
    | {2**power - 28 + step for power in range(6, 12) for step in (-1, 0, 1)}
)


def listed(packets: list[bytes]) -> object:
    if sum(map(len, packets)) > 400:
        return {"sha256": digest(packets)}
    return [packet.hex() for packet in packets]


def case(
    name: str,
    code: int,
    length: int,
    size: int,
    indices: Iterable[int],
    form: int | None = None,
    **given: int,
) -> Case:
    block, encoder = make_block(name, code, length, size, **given)
    k, indices = encoder.identity.k, list(indices)
    request = encoder.identity.packet(REQUEST, 0, request_payload(size, {0, k // 2, k - 1}, form))
    return {
        "name": name,
        "block": block,
        "indices": indices,
        "coded": listed([encoder.coded(index) for index in indices]),
        "request": request.build().hex(),
        "answer": listed(encoder.answer(request.build())),
    }


def cases() -> Iterator[Case]:
    for code, label in NAMES.items():
        for k in (1, 2, 3, 32, 33, 64, 65, 1000, 2048 if code == SYSTEMATIC else 65535):
            size = 2 if k > 2048 else 5
            indices = [0, k - 1, k, k + 1, 0x010203, MAX_INDEX]
            yield case(f"{label} k={k}", code, k * size - 1, size, indices)
        yield case(f"{label} empty block", code, 0, 4, range(3))
        yield case(f"{label} with p", code, 900, 3, range(298, 306), permanent=255)
    for size in SIZES:
        code = (GUARDED, SYSTEMATIC)[size % 3 == 0]
        k = min(40, 2**16 // size)
        yield case(f"symbol size {size}", code, k * size - size // 2, size, range(k - 2, k + 6))
    for size in (1, 31, 64, 129, 1000):
        yield case(
            f"grid with symbol size {size}", SYSTEMATIC, 129 * size + 1, size, range(130, 136)
        )
    yield case("symbol size 16384", SYSTEMATIC, 5 * 16384, 16384, range(4, 8))
    yield case("symbol size 65535", SYSTEMATIC, 65535 + 40000, 65535, range(1, 4))
    yield case("one byte in a large symbol", GUARDED, 1, 1280, range(2))
    yield case("labels at zero", SOLITON, 40, 4, range(4), stream=0, block=0, seed=0)
    top = {"stream": MAX_SEED, "block": MAX_INDEX, "seed": MAX_SEED, "live": 1}
    yield case("labels at their largest", GUARDED, 40, 4, [MAX_INDEX], None, **top)
    yield case("request as a longer list", GUARDED, 40, 4, [0], LIST)
    yield case("request as a longer bitmap", GUARDED, 400, 4, [0], BITMAP)
