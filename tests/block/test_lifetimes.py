"""Who holds memory and until when, and what a block costs to import."""

import copy
import mmap
import pickle
import subprocess
import sys
from functools import partial

import pytest

from fountain_codec import BlockDecoder, BlockEncoder, DopingRequest
from fountain_codec.block import memory
from fountain_codec.stream import Opener, Sealer, StreamDecoder
from tests.block.helpers import random_bytes

DECODE = """
from fountain_codec import BlockDecoder, BlockEncoder
def decode(byte):
    decoder = BlockDecoder()
    decoder.feed_many(BlockEncoder(bytes([byte]) * 128_000).packets(0, 130))
    return decoder.view()
def check(view):
    later = [decode(2) for _ in range(4)]
    print(set(view), set(later[-1]))
"""


def output_of(script):
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert not result.stderr
    return result.stdout


@pytest.mark.parametrize(
    "ending",
    [
        pytest.param(
            "import atexit\natexit.register(lambda: check(view))\nview = decode(1)", id="at exit"
        ),
        pytest.param(
            """
import gc
class Cycle:
    def __del__(self):
        check(self.view)
cycle = Cycle()
cycle.view, cycle.itself = decode(1), cycle
del cycle
gc.collect()
""",
            id="in a dying cycle",
        ),
    ],
)
def test_a_late_decode_leaves_an_earlier_block_alone(ending):
    assert output_of(DECODE + ending) == "{1} {2}\n"


@pytest.mark.parametrize("size", [777_777, 7_777_777])
def test_memory_is_used_again_once_its_last_view_is_gone(size):
    part = memory.recycled(size)[:4]
    part[:] = b"mine"
    other = memory.recycled(size)
    other[:4] = b"next"
    assert part == b"mine"
    del part
    assert memory.recycled(size)[:4] == b"mine"


@pytest.fixture
def mapped(tmp_path):
    (tmp_path / "data").write_bytes(random_bytes(5000))
    with open(tmp_path / "data", "rb") as file:
        yield mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def test_a_closed_encoder_lets_go_of_its_data(mapped):
    with mapped, BlockEncoder(mapped) as encoder:
        packets = encoder.packets(0, 30)
    decoder = BlockDecoder()
    decoder.feed_many(packets)
    assert (decoder.data(), decoder.block) == (random_bytes(5000), encoder.block)
    encoder.close()
    for call in (
        lambda: encoder.packet(0),
        lambda: encoder.packets(0, 1),
        lambda: encoder.answer(DopingRequest(encoder.block, (0,))),
    ):
        with pytest.raises(ValueError, match="the encoder is closed"):
            call()


def test_a_refused_encoder_lets_go_of_its_data(mapped):
    with pytest.raises(ValueError, match="seed"), mapped:
        BlockEncoder(mapped, seed=-1)


@pytest.mark.parametrize("duplicate", [pickle.dumps, copy.deepcopy])
def test_a_codec_says_that_it_cannot_be_pickled(duplicate):
    for codec in BlockEncoder(b"x"), BlockDecoder():
        with pytest.raises(TypeError, match=f"a {type(codec).__name__} cannot be pickled"):
            duplicate(codec)


def test_blocks_load_neither_numpy_nor_construct():
    script = """
import sys
from fountain_codec import BlockDecoder, BlockEncoder, PacketBatch
encoder, decoder = BlockEncoder(bytes(128_000), code="systematic"), BlockDecoder()
batch = encoder.packets(0, 90)
decoder.feed(batch[0])
for some in batch[::2], batch[[1, 3]], list(batch), PacketBatch(batch):
    decoder.feed_many(some)
known, (request,) = decoder.known_symbols(), decoder.flush()
decoder.feed_many(encoder.answer(request.to_bytes()))
print(len(known), len(decoder.data()), {"numpy", "construct"} & set(sys.modules))
"""
    assert output_of(script) == "90 128000 set()\n"


def test_a_shallow_copy_of_an_encoder_outlives_the_original():
    with BlockEncoder(b"abc" * 100, symbol_size=10) as encoder:
        twin, packet = copy.copy(encoder), bytes(encoder.packet(7))
    BlockEncoder(b"xyz" * 100, symbol_size=10).packet(7)
    assert bytes(twin.packet(7)) == packet


@pytest.mark.parametrize(
    "make", [StreamDecoder, partial(Sealer, bytes(32)), partial(Opener, bytes(32))]
)
def test_the_ends_of_a_stream_say_that_they_cannot_be_pickled(make):
    end = make()
    assert vars(copy.copy(end)) == vars(end)
    with pytest.raises(TypeError, match=f"{type(end).__name__} cannot be pickled"):
        pickle.dumps(end)
