"""Contestants that are timed through their Python interfaces."""

import platform
from collections.abc import Sequence
from pathlib import Path
from time import thread_time
from typing import Literal

import pyraptorq
import raptorq

from fountain_codec import BlockDecoder, BlockEncoder, DopingRequest

from .job import Contestant, Job, Outcome


def fountain(code: str, style: Literal["batches", "lists", "singles"]) -> Contestant:
    """`lists` does what PyPI's raptorq does: the packets and the block are all `bytes`."""

    def run(job: Job) -> Outcome:
        arrivals = job.arrivals[: job.k] if code == "soliton" else job.arrivals
        start = thread_time()
        encoder = BlockEncoder(job.data, job.symbol_size, code, job.seed)
        sent: Sequence[bytes]
        if style == "singles":
            sent = [encoder.packet(n) for n in range(job.sent)]
        else:
            sent = encoder.packets(0, job.sent)
            if style == "lists":
                sent = list(sent)
        encode_seconds = thread_time() - start
        del sent
        batch = encoder.packets(0, job.made)[arrivals]
        received = batch if style == "batches" else list(batch)

        start = thread_time()
        decoder = BlockDecoder()
        if style == "singles":
            for packet in received:
                if decoder.feed(packet):
                    break
        else:
            decoder.feed_many(received)
        if code == "soliton":
            for event in decoder.flush():
                if isinstance(event, DopingRequest):
                    decoder.feed_many(encoder.answer(event))
        decoded = decoder.data() if style == "lists" else decoder.view()
        return Outcome(encode_seconds, thread_time() - start, decoder.stats.accepted, decoded)

    return run


def pypi_raptorq(job: Job) -> Outcome:
    start = thread_time()
    encoder = raptorq.Encoder.with_defaults(job.data, job.symbol_size)
    encoder.get_encoded_packets(job.sent - job.k)
    encode_seconds = thread_time() - start
    packets = encoder.get_encoded_packets(job.made - job.k)
    received = [packets[n] for n in job.arrivals]

    start = thread_time()
    decoder = raptorq.Decoder.with_defaults(len(job.data), job.symbol_size)
    decoded, used = None, 0
    while decoded is None and used < len(received):
        decoded = decoder.decode(received[used])
        used += 1
    return Outcome(encode_seconds, thread_time() - start, used, decoded)


def pypi_pyraptorq() -> Contestant:
    # The package's own look-up of its library needs pkg_resources, which setuptools has dropped.
    folder = Path(pyraptorq.__file__).parent / "distlib" / platform.system().lower()
    engine = pyraptorq.RaptorQCppEngine(str(next(folder.glob(f"*.{platform.machine()}.*"))))

    def run(job: Job) -> Outcome:
        start = thread_time()
        encoder = pyraptorq.Encoder(job.data, job.symbol_size, engine)
        packets = [encoder.gen_symbol(n) for n in range(job.sent)]
        encode_seconds = thread_time() - start
        packets += [encoder.gen_symbol(n) for n in range(job.sent, job.made)]
        arrivals = job.arrivals.tolist()

        start = thread_time()
        decoder = pyraptorq.Decoder(job.k, job.symbol_size, len(job.data), engine)
        decoded, used = None, 0
        while decoded is None and used < len(arrivals):
            decoder.add_symbol(arrivals[used], packets[arrivals[used]])
            used += 1
            if used >= job.k and decoder.may_try_decode():
                decoded = decoder.try_decode()
        return Outcome(encode_seconds, thread_time() - start, used, decoded)

    return run
