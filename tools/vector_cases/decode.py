"""Blocks that reach rank k under loss, most of them with no packet to spare (packets.md)."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from spec.reference import packets
from spec.reference.codes import GUARDED, NAMES, SOLITON, SYSTEMATIC
from spec.reference.packets import DOPED, LIVE_SOURCE, Packet

from .common import MAX_INDEX, Case, chance, noise
from .reception import RECEIVED_FIELDS, Reception
from .search import empty_guarded_row

FIELDS = {
    **RECEIVED_FIELDS,
    "result": "`complete`: the decoder gives the block's data. `corrupt`: the rank is k, but a "
    "packet was forged, so the decoder must not report the block as complete.",
}


def lossy(name: str, code: int, length: int, size: int, **given: int) -> Reception:
    reception = Reception(name, code, length, size, **given)
    return reception.fill(reception.survivors(count(), 10))


def under_loss() -> Iterator[Reception]:
    for code, label in NAMES.items():
        tiny = Reception(f"{label} in full", code, 11, 3)
        for index in tiny.survivors(count(), 30):
            tiny.literal(tiny.encoder.coded(index))
            if not tiny.shortfall:
                break
        yield tiny
        yield lossy(f"{label} empty block", code, 0, 3)
        for k in (1, 2, 3, 32, 33, 64, 65, 300):
            yield lossy(f"{label} k={k}", code, 7 * k - k % 7, 7)
        yield lossy(f"{label} with p", code, 500, 5, permanent=10)
    yield lossy("guarded k=1000", GUARDED, 16000, 16)
    yield lossy("guarded k=4096", GUARDED, 4096, 1)
    yield lossy("guarded with the largest p", GUARDED, 600, 2, permanent=255)
    yield lossy("systematic k=2048", SYSTEMATIC, 4095, 2)
    for size in (
        1,
        8,
        15,
        16,
        17,
        31,
        32,
        33,
        63,
        64,
        65,
        127,
        129,
        255,
        256,
        257,
        513,
        1280,
        2051,
    ):
        yield lossy(f"symbol size {size}", GUARDED, 40 * size - size // 3, size)
    for size in (33, 200, 777):
        yield lossy(f"grid with symbol size {size}", SYSTEMATIC, 130 * size - 1, size)
    yield Reception("symbol size 4099", SYSTEMATIC, 12 * 4099, 4099).fill(count(5))
    yield Reception("symbol size 65535", SYSTEMATIC, 70000, 65535).fill(count(1))


def in_odd_orders() -> Iterator[Reception]:
    yield Reception("parity alone", SYSTEMATIC, 390, 3).fill(count(130))
    yield Reception("no loss", SYSTEMATIC, 100, 3).fill(count())
    yield Reception("one loss and the first parity", SYSTEMATIC, 100, 3).fill(count(1))
    yield Reception("descending from the largest index", GUARDED, 150, 3).fill(count(MAX_INDEX, -1))
    rng = chance("duplicates")
    yield Reception("shuffled with duplicates", GUARDED, 150, 3).fill(
        rng.below(90) for _ in count()
    )
    surplus = lossy("packets after the block is complete", GUARDED, 150, 3)
    for index in range(20, 200):
        surplus.coded(index)
    yield surplus
    seed, index = empty_guarded_row()
    empty = Reception("an empty row", GUARDED, 99, 3, permanent=0, seed=seed)
    empty.coded(index)
    yield empty.fill(count())
    doped = Reception("doped symbols alone", SOLITON, 14, 3)
    for index in (4, 0, 0, 2, 1, 3):
        doped.literal(doped.encoder.doped(index))
    yield doped
    mixed = Reception("doped symbols first", GUARDED, 150, 3)
    for index in (49, 0, 7):
        mixed.literal(mixed.encoder.doped(index))
    yield mixed.fill(count())


def with_strangers() -> Iterator[Reception]:
    reception = Reception("rejected packets change nothing", GUARDED, 158, 4).fill(count(), 20)
    identity = reception.encoder.identity
    # Each would spoil the result if it were taken: it is a needed symbol with a wrong payload.
    wrong = identity.packet(DOPED, reception.decoder.missing()[0], b"junk")
    for field in ("live", "code", "permanent", "stream", "block", "seed", "length", "checksum"):
        changed = {field: getattr(wrong, field) ^ (3 if field == "code" else 1)}
        reception.literal(replace(wrong, **changed).build(), "foreign")
    reception.literal(replace(wrong, index=0, payload=b"junk!").build(), "foreign")
    reception.literal(replace(wrong, kind=32).build(), "kind")
    reception.literal(packets.build_request(identity, [1]), "kind")
    reception.literal(wrong.build()[:-4] + reception.encoder.doped(wrong.index)[-4:], "checksum")
    reception.literal(wrong.build()[:-1], "size")
    reception.literal(replace(wrong, index=40).build(), "index")
    reception.literal(b"", "truncated")
    yield reception.fill(count(100))


def with_live_sources() -> Iterator[Reception]:
    # The last symbol has 3 of its 8 bytes, so its source packet is short.
    reception = Reception("live source symbols", SYSTEMATIC, 43, 8, live=1)
    reception.coded(6)
    data, labels = noise(reception.name, 43), reception.encoder.identity.packet(LIVE_SOURCE, 0, b"")
    sources: list[Packet] = [
        replace(labels, index=n, length=17, checksum=0, payload=data[8 * n : 8 * n + 8])
        for n in range(6)
    ]
    wrong = replace(sources[2], payload=b"junk")
    reception.literal(replace(wrong, index=6).build(), "foreign")
    reception.literal(replace(wrong, payload=bytes(9)).build(), "foreign")
    reception.literal(replace(wrong, seed=wrong.seed ^ 1).build(), "foreign")
    reception.literal(replace(wrong, block=wrong.block ^ 1).build(), "foreign")
    reception.literal(replace(wrong, stream=wrong.stream ^ 1).build(), "foreign")
    for n in (5, 0, 1, 3, 4):
        reception.literal(sources[n].build())
    yield reception


def forged() -> Iterator[Reception]:
    """The last packet needed has a right `crc` and a wrong payload."""
    for code, label in NAMES.items():
        reception = Reception(f"{label} with a forged packet", code, 160, 4).fill(count(3), 1)
        packet = packets.parse(reception.encoder.doped(reception.decoder.missing()[0]))
        payload = bytes([packet.payload[0] ^ 1]) + packet.payload[1:]
        reception.literal(replace(packet, payload=payload).build())
        yield reception
    reception = Reception("wrong block checksum in every packet", SYSTEMATIC, 8, 4)
    identity = reception.encoder.identity
    identity = replace(identity, checksum=identity.checksum ^ 2**31)
    reception.encoder.identity = reception.decoder.identity = identity
    for index in range(2):
        reception.literal(reception.encoder.coded(index))
    yield reception


def cases() -> Iterator[Case]:
    for section in (under_loss, in_odd_orders, with_strangers, with_live_sources, forged):
        for reception in section():
            assert not reception.shortfall, reception.name
            assert (reception.decoder.data() is None) == (section is forged), reception.name
            yield reception.case(result="corrupt" if section is forged else "complete")
