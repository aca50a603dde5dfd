"""The default code beside PyPI's raptorq: k = 1000, 1280-byte symbols, 10% loss.

`pytest tests/benchmarks` prints the ratios. In the test suite each runs once, untimed.
"""

import itertools
import random

import pytest
import raptorq

from fountain_codec import BlockDecoder, BlockEncoder
from tools.codec_bench.job import Job

DATA = random.Random(0).randbytes(1000 * 1280)
JOBS = [Job.draw(DATA, 1280, loss=0.1, seed=seed) for seed in range(16)]


def encode_batch(count):
    return BlockEncoder(DATA).packets(0, count)


def encode_singly(count):
    encoder = BlockEncoder(DATA)
    return [encoder.packet(index) for index in range(count)]


def encode_raptorq(count):
    return raptorq.Encoder.with_defaults(DATA, 1280).get_encoded_packets(count - 1000)


def decode_batch(packets):
    decoder = BlockDecoder()
    decoder.feed_many(packets)
    return decoder.data()


def decode_singly(packets):
    decoder = BlockDecoder()
    for packet in packets:
        if decoder.feed(packet):
            return decoder.data()


def decode_raptorq(packets):
    decoder = raptorq.Decoder.with_defaults(len(DATA), 1280)
    for packet in packets:
        if (data := decoder.decode(packet)) is not None:
            return data


each_codec = pytest.mark.parametrize(
    ("encode", "decode"),
    [
        pytest.param(encode_batch, decode_batch, id="batches"),
        pytest.param(encode_singly, decode_singly, id="packet by packet"),
        pytest.param(encode_raptorq, decode_raptorq, id="raptorq"),
    ],
)


@each_codec
@pytest.mark.benchmark(group="encode")
def test_encode(benchmark, encode, decode):
    packets = benchmark(encode, JOBS[0].sent)
    assert len(packets) == JOBS[0].sent
    assert decode(packets) == DATA


@each_codec
@pytest.mark.benchmark(group="decode")
def test_decode(benchmark, encode, decode):
    sent, jobs = encode(max(job.made for job in JOBS)), itertools.cycle(JOBS)

    def lose_some():
        arrivals = next(jobs).arrivals
        return [[sent[n] for n in arrivals] if isinstance(sent, list) else sent[arrivals]], {}

    assert benchmark.pedantic(decode, setup=lose_some, rounds=160) == DATA
