"""`rapid`, against its rows as spec/codes.md gives them and a plain elimination over GF(256)."""

import itertools
import random
import zlib

import numpy as np
import pytest

from fountain_codec import BlockComplete, BlockCorrupt, BlockDecoder, BlockEncoder, DopingRequest
from fountain_codec._core import ffi, lib
from fountain_codec.block import native
from spec.reference.generator import Generator
from tests.block.helpers import ASKING_POLICIES, changed, make_block, random_bytes, repair
from tests.marks import slow_after

CONSTANTS = {
    128: (13, 0, 0, 0, 16),
    256: (29, 5, 13, 9, 8),
    512: (43, 13, 19, 13, 8),
    1024: (61, 14, 22, 15, 10),
    2048: (97, 37, 43, 21, 12),
}


def times(a, b):
    product = 0
    for bit in range(8):
        product ^= a * (b >> bit & 1)
        a = a << 1 ^ (0x11D if a & 0x80 else 0)
    return product


TIMES = np.array([[times(a, b) for b in range(256)] for a in range(256)], np.uint8)
INVERSE = (TIMES == 1).argmax(axis=1)


def row_of_lines(k, seed, index):
    q, u, v, lines, singles = next(size for most, size in CONSTANTS.items() if k <= most)
    block, own, symbols = Generator(seed, k), Generator(seed, index), np.arange(k)
    shift, step = np.array([(block.below(q), 1 + block.below(q - 1)) for _ in range(q)]).T
    a = symbols % q
    b = (shift[a] + step[a] * (symbols // q)) % q
    entries = a, b, (u * a + v * b) % q
    if k <= 128:
        weights = np.array([1 + own.below(255) for _ in range(2 * q)], np.uint8)
        row = weights[a] ^ weights[q + b]
    else:
        row = np.full(k, own.below(2), np.uint8)
    for _ in range(lines):
        family, t = divmod(own.below(3 * q), q)
        row ^= entries[family] <= t
    for _ in range(singles):
        row[own.below(k)] ^= 1
    return row


def factors(block, index):
    k, symbols = block.k, np.arange(block.k)
    if index <= k:
        return ((symbols == index) | (index == k)).astype(np.uint8)
    if k > 64:
        return row_of_lines(k, block.seed, index)
    if index < 256:
        return TIMES[k ^ symbols, INVERSE[index ^ symbols]]
    own = Generator(block.seed, index)
    return np.array([1 + own.below(255) for _ in symbols], np.uint8)


class Span:
    def __init__(self, block):
        self.block, self.rows, self.pivots = block, np.zeros((0, block.k), np.uint8), []

    def add(self, index):
        row = factors(self.block, index)
        row = row ^ np.bitwise_xor.reduce(TIMES[row[self.pivots, None], self.rows], axis=0)
        if row.any():
            self.pivots.append(pivot := row.argmax())
            row = TIMES[INVERSE[row[pivot]], row]
            self.rows = np.vstack([self.rows ^ TIMES[self.rows[:, pivot, None], row], row])

    @property
    def missing(self):
        return self.block.k - len(self.pivots)

    def known(self):
        return {n for n, row in zip(self.pivots, self.rows, strict=True) if (row != 0).sum() == 1}


@pytest.fixture(params=native.kernels())
def kernel(request):
    native.select_kernel(request.param)
    yield
    native.select_kernel(native.kernels()[0])


@pytest.mark.usefixtures("kernel")
@pytest.mark.parametrize(
    "k", slow_after(9, [1, 2, 19, 64, 65, 128, 129, 256, 257, 512, 513, 1024, 1025, 2048])
)
def test_payloads_follow_the_spec(k):
    for seed, size in enumerate([1, 15, 16, 31, 33, 64, 65, 100, 1318 if k < 200 else 8]):
        data = random_bytes(k * size - seed % 2 * (size // 2), seed)
        symbols = np.frombuffer(data.ljust(k * size, b"\0"), np.uint8).reshape(k, size)
        encoder = BlockEncoder(data, size, "rapid", seed)
        for start, count in (k, 1), (k - 1, 2 + seed), (254, 3), (2**24 - 1, 1):
            for index, packet in enumerate(encoder.packets(start, count), start):
                row = factors(encoder.block, index)
                expected = np.bitwise_xor.reduce(TIMES[row[:, None], symbols])
                assert native.row(encoder.block, index) == np.flatnonzero(row).tolist()
                assert packet == changed(packet, index=index, payload=expected.tobytes())


@pytest.mark.parametrize("k", [1, 5, 129])
def test_the_first_packets_carry_what_those_of_systematic_do(k):
    rapid, systematic = (make_block(k, code)[1] for code in ("rapid", "systematic"))
    assert [changed(packet, code=3) for packet in rapid.packets(0, k + 1)] == list(
        systematic.packets(0, k + 1)
    )


@pytest.mark.usefixtures("kernel")
def test_both_checksums_hold_at_every_symbol_size():
    """Kernels fold the two CRCs together, in strides with an odd start."""
    for size in [*range(120, 270), 65535]:
        data = random_bytes(3 * size - size % 3, size)
        encoder = BlockEncoder(data, size, "rapid")
        packets = list(encoder.packets(0, 4))
        assert encoder.block.checksum == zlib.crc32(data)
        assert packets == [changed(packet) for packet in packets]
        damaged = packets[1][:-5] + bytes([packets[1][-5] ^ 1]) + packets[1][-4:]
        assert decode([packets[0], damaged, packets[3], packets[2]]) == data


def decode(packets):
    decoder = BlockDecoder("none")
    decoder.feed_many(packets)
    return decoder.data()


@pytest.mark.slow
def test_every_pair_of_the_first_256_packets_decodes():
    data, encoder = make_block(2, "rapid")
    for pair in itertools.combinations(encoder.packets(0, 256), 2):
        assert decode(pair) == data


@pytest.mark.usefixtures("kernel")
@pytest.mark.parametrize("k", [1, 3, 16, 19, 32, 33, 64])
def test_any_k_of_the_first_256_packets_decode(k):
    chance = random.Random(k)
    for seed in range(60):
        data, encoder = make_block(k, "rapid", seed, symbol_size=chance.randint(1, 300))
        assert decode(chance.sample(list(encoder.packets(0, chance.randint(k, 256))), k)) == data


@pytest.mark.parametrize("k", slow_after(6, [1, 2, 9, 64, 65, 128, 129, 200]))
def test_the_decoder_knows_exactly_what_the_rows_determine(k):
    """Source symbols, parity and repeats come in any order, between flushes."""
    for seed in range(8):
        chance, (data, encoder) = random.Random(seed), make_block(k, "rapid", seed)
        decoder, span = BlockDecoder(), Span(encoder.block)
        parity = range(k, chance.choice([2 * k, 300 + k, 2**24]))
        parity_share, flush_share = chance.choice([0.1, 0.5, 0.9]), chance.choice([0, 0.1])
        while span.missing:
            assert not decoder.complete
            index = chance.choice(parity if chance.random() < parity_share else range(k))
            decoder.feed(encoder.packet(index))
            span.add(index)
            if chance.random() < flush_share and span.missing:
                assert len(decoder.flush()[0].indices) == decoder.stats.missing == span.missing
                assert decoder.known_symbols() == {n: data[8 * n : 8 * n + 8] for n in span.known()}
        assert decoder.data() == data


@pytest.mark.parametrize("k", [20, 128, 300, 2048])
@pytest.mark.parametrize("policy", ASKING_POLICIES)
def test_each_policy_asks_for_its_share_of_the_lost_symbols(k, policy):
    data, encoder = make_block(k, "rapid", symbol_size=70)
    lost, parity = k * 9 // 10, 17 if k == 20 else 30
    decoder = BlockDecoder(policy)
    decoder.feed_many(encoder.packets(lost, k - lost + parity))
    asked = repair(decoder, encoder)
    dense = {"minimal": parity, "balanced": 16}.get(policy, 0)
    stats = decoder.stats
    assert (stats.dense, stats.dopings) == (dense, lost - dense)
    assert (stats.uncovered, stats.inactivated) == (0, lost)
    assert len(asked) == (lost if policy == "sequential" else 1)
    assert decoder.data() == data


@pytest.mark.parametrize("k", [20, 100, 300])
def test_with_no_parity_every_lost_symbol_is_uncovered(k):
    _, encoder = make_block(k, "rapid")
    decoder = BlockDecoder()
    decoder.feed_many(encoder.packets(3, k - 3))
    assert decoder.flush() == [DopingRequest(encoder.block, (0, 1, 2))]
    assert (decoder.stats.uncovered, decoder.stats.inactivated) == (3, 0)


@pytest.mark.parametrize("k", [64, 128, 2048])
def test_parity_alone_decodes(k):
    data, encoder = make_block(k, "rapid", symbol_size=333)
    assert decode(encoder.packets(5000, k + 30)) == data


@pytest.mark.parametrize("k", [20, 100, 300])
@pytest.mark.parametrize("size", [8, 300])
def test_a_forged_parity_packet_is_caught_and_the_block_starts_over(k, size):
    data, encoder = make_block(k, "rapid", symbol_size=size)
    decoder = BlockDecoder()
    decoder.feed_many(encoder.packets(1, k - 1))
    assert decoder.feed(changed(encoder.packet(k), payload=bytes(size))) == [
        BlockCorrupt(encoder.block)
    ]
    assert decoder.feed_many(encoder.packets(5, k + 30)) == [BlockComplete(encoder.block)]
    assert decoder.data() == data


def test_a_small_block_of_live_video_needs_a_small_workspace():
    _, encoder = make_block(16, "rapid", symbol_size=1318)
    block, size = native.to_c_block(encoder.block), ffi.new("size_t *")
    assert lib.fc_decoder_size(block, ffi.NULL, size) == lib.FC_OK
    assert 16 * 1318 < size[0] < 32 * 1024
