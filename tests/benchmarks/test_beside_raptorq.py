"""Blocks through Python, beside PyPI's raptorq: 1280-byte symbols and 10% loss.

`pytest tests/benchmarks` prints the ratios. In the test suite each runs once, untimed.
"""

import itertools
import random
from functools import partial

import pytest
import raptorq

from fountain_codec import BlockDecoder, BlockEncoder
from fountain_codec.wire.limits import CODE_IDS
from tools.bench.contestants.job import Job

SYMBOL_SIZE = 1280
NEED_REPAIR = ("soliton", "raptor-lt", "robust")  # k + 40 packets are often too few for these
CODES = [code for code in CODE_IDS if code not in NEED_REPAIR]


def encode_batch(code, data, count):
    return BlockEncoder(data, SYMBOL_SIZE, code).packets(0, count)


def encode_list(code, data, count):
    return list(encode_batch(code, data, count))


def encode_singly(code, data, count):
    encoder = BlockEncoder(data, SYMBOL_SIZE, code)
    return [encoder.packet(index) for index in range(count)]


def encode_raptorq(data, count):
    encoder = raptorq.Encoder.with_defaults(data, SYMBOL_SIZE)
    return encoder.get_encoded_packets(count - len(data) // SYMBOL_SIZE)


def decode_many(packets, length):
    decoder = BlockDecoder()
    decoder.feed_many(packets)
    return decoder.data()


def decode_singly(packets, length):
    decoder = BlockDecoder()
    for packet in packets:
        if decoder.feed(packet):
            return decoder.data()


def decode_raptorq(packets, length):
    decoder = raptorq.Decoder.with_defaults(length, SYMBOL_SIZE)
    for packet in packets:
        if (data := decoder.decode(packet)) is not None:
            return data


WAYS = {
    "batch": (encode_batch, decode_many),
    "list of bytes": (encode_list, decode_many),
    "packet by packet": (encode_singly, decode_singly),
}
each_codec = pytest.mark.parametrize(
    ("encode", "decode"),
    [
        *(
            pytest.param(partial(encode, code), decode, id=f"{code}, {way}")
            for code in CODES
            for way, (encode, decode) in WAYS.items()
        ),
        pytest.param(encode_raptorq, decode_raptorq, id="raptorq"),
    ],
)


@pytest.fixture(scope="module", params=[100, 1000])
def jobs(request):
    data = random.Random(0).randbytes(request.param * SYMBOL_SIZE)
    return [Job.draw(data, SYMBOL_SIZE, loss=0.1, seed=seed) for seed in range(16)]


@each_codec
def test_encode(benchmark, jobs, encode, decode):
    job = jobs[0]
    benchmark.group = f"encode, k = {job.k}"
    packets = benchmark(encode, job.data, job.sent)
    assert len(packets) == job.sent
    assert decode(packets, len(job.data)) == job.data


@each_codec
def test_decode(benchmark, jobs, encode, decode):
    data, turns = jobs[0].data, itertools.cycle(jobs)
    benchmark.group = f"decode, k = {jobs[0].k}"
    sent = encode(data, max(job.made for job in jobs))

    def lose_some():
        arrivals = next(turns).arrivals
        received = [sent[n] for n in arrivals] if isinstance(sent, list) else sent[arrivals]
        return [received, len(data)], {}

    assert benchmark.pedantic(decode, setup=lose_some, rounds=160) == data
