import random
from dataclasses import replace

from fountain_codec import BlockEncoder, DopingRequest
from fountain_codec.block import native
from fountain_codec.wire import packet as wire

CODES = ["soliton", "guarded", "systematic", "raptor-lt", "robust"]
ASKING_POLICIES = ["minimal", "postponed", "balanced", "sequential"]


def random_bytes(size, seed=0):
    return random.Random(seed).randbytes(size)


def make_block(k, code="guarded", seed=0, symbol_size=8, **options):
    data = random_bytes(k * symbol_size, seed)
    return data, BlockEncoder(data, symbol_size, code, seed, **options)


def requests_in(events):
    return [event for event in events if isinstance(event, DopingRequest)]


def repair(decoder, encoder):
    """Flush, answer until nothing more is asked, and return the requests."""
    asked, pending = [], requests_in(decoder.flush())
    while pending:
        asked += pending
        pending = requests_in(decoder.feed_many(encoder.answer(*pending)))
    return asked


def changed(packet, **fields):
    """The packet with other field values, and a valid CRC."""
    return replace(wire.parse(packet), **fields).to_bytes()


class Span:
    """Plain Gaussian elimination on Python integers. It shares no solving with the product."""

    def __init__(self, block, indices=()):
        self.block, self.basis = block, {}
        for index in indices:
            self.add(index)

    def reduce(self, row):
        while row.bit_length() in self.basis:
            row ^= self.basis[row.bit_length()]
        return row

    def add(self, index):
        if row := self.reduce(sum(1 << symbol for symbol in native.row(self.block, index))):
            self.basis[row.bit_length()] = row

    @property
    def missing(self):
        return self.block.k - len(self.basis)

    def known(self):
        return [symbol for symbol in range(self.block.k) if not self.reduce(1 << symbol)]
