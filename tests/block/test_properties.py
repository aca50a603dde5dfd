import random
import zlib

from hypothesis import given, settings
from hypothesis import strategies as st

from fountain_codec import BlockDecoder, BlockEncoder, DopingRequest
from fountain_codec._core import ffi, lib
from fountain_codec.block import native
from fountain_codec.wire import packet as wire
from spec.reference.packets import build_open_request
from tests.block.helpers import ASKING_POLICIES, CODES, make_block, random_bytes, repair


@st.composite
def blocks(draw, codes=(*CODES, "rapid")):
    size = draw(st.integers(1, 70) | st.integers(300, 700))
    k = draw(st.integers(1, 200))
    seed = draw(st.integers(0, 2**32 - 1))
    data = random_bytes(k * size - draw(st.integers(0, size - 1)), seed)
    permanent = draw(st.none() | st.integers(0, k - 1))
    return data, BlockEncoder(data, size, draw(st.sampled_from(codes)), seed, permanent)


@settings(max_examples=400)
@given(
    blocks(),
    st.sampled_from(ASKING_POLICIES),
    st.none() | st.integers(0, 40),
    st.lists(st.sampled_from(["packets", "dopings", "flush", "salvage"]), max_size=12),
    st.integers(0, 1000),
)
def test_any_order_of_calls_ends_in_the_exact_block(block, policy, max_dense, steps, seed):
    (data, encoder), chance = block, random.Random(seed)
    k, size = encoder.k, encoder.block.symbol_size
    decoder = BlockDecoder(policy, max_dense=max_dense)
    decoder.feed(encoder.packet(chance.randrange(3 * k)))
    for step in steps:
        if step == "packets":
            decoder.feed_many(encoder.packets(chance.randrange(4 * k), chance.randint(1, k)))
        elif step == "dopings":
            symbols = tuple(chance.sample(range(k), chance.randint(0, k // 3)))
            decoder.feed_many(encoder.answer(DopingRequest(encoder.block, symbols)))
        elif step == "flush":
            decoder.flush()
        else:
            for n, symbol in decoder.known_symbols().items():
                assert symbol == data[n * size : (n + 1) * size]
    asked = repair(decoder, encoder)
    assert policy == "sequential" or len(asked) <= 1
    assert max_dense is None or decoder.stats.dense <= max_dense
    assert decoder.data() == data


@given(blocks(CODES), st.integers(0, 300) | st.integers(0, 2**24 - 1))
def test_a_payload_is_the_xor_of_its_row(block, index):
    data, encoder = block
    size, expected = encoder.block.symbol_size, 0
    for n in native.row(encoder.block, index):
        expected ^= int.from_bytes(data[n * size : (n + 1) * size], "little")
    packet = wire.parse(encoder.packet(index))
    assert packet.payload == expected.to_bytes(size, "little")
    assert (packet.index, packet.checksum) == (index, zlib.crc32(data))
    assert packet.block_info() == encoder.block


def parse_in_python(data):
    try:
        p = wire.parse(data)
    except wire.InvalidPacket as error:
        return error.reason
    block = (p.live, p.code, p.permanent, p.stream, p.block, p.seed, p.length, p.checksum)
    symbols = p.requested() if p.kind == wire.Kind.REQUEST else ()
    return p.kind, p.index, p.payload, p.symbol_size, block, symbols


def parse_in_c(data):
    p, symbols, count = ffi.new("fc_packet *"), ffi.new("uint16_t[65535]"), ffi.new("size_t *")
    if status := lib.fc_packet_parse(p, data, len(data)):
        return native.status_name(status)
    b, payload = p.block, ffi.buffer(p.payload, p.payload_size)[:]
    block = (b.live, b.code, b.permanent, b.stream, b.number, b.seed, b.length, b.checksum)
    lib.fc_request_read(p, symbols, len(symbols), count)
    return p.kind, p.index, payload, b.symbol_size, block, tuple(symbols[0 : count[0]])


def test_the_c_parser_agrees_with_the_construct_definitions():
    encoder = make_block(300)[1]
    listed, mapped = (DopingRequest(encoder.block, s) for s in [(5, 299), tuple(range(9, 300, 3))])
    source = wire.Packet(kind=wire.Kind.SOURCE, live=True, code=3, length=2048, payload=b"x")
    valid = [
        encoder.packet(7),
        encoder.answer(listed)[1],
        listed.to_bytes(),
        mapped.to_bytes(),
        source.to_bytes(),
        build_open_request(1, 2, (), 3),
        build_open_request(1, 2, (4, 65534), 65535),
    ]
    chance, outcomes = random.Random(0), set()
    for _ in range(8000):
        body = bytearray(chance.choice(valid)[:-4])
        for _ in range(chance.randrange(3)):
            body[chance.randrange(len(body))] = chance.choice([0, 1, 2, 3, 4, 8, 128, 131, 255])
        crc = wire.crc32c(body) ^ (chance.random() < 0.05)
        data = (bytes(body) + crc.to_bytes(4, "big"))[: chance.choice([20, -1] + [None] * 30)]
        outcome = parse_in_python(data)
        assert parse_in_c(data) == outcome, data.hex()
        outcomes.add(outcome if isinstance(outcome, str) else outcome[0])
    reasons = "truncated version kind size checksum code geometry index request"
    assert outcomes >= {*reasons.split(), 1, 2, 3, 4}
