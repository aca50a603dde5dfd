"""The counters of a stream decoder."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class ReceiveStats:
    """A stream decoder's counters at one moment. docs/stream-api.md explains each."""

    packets: int
    packets_lost: int
    loss: float
    duplicates: int
    late: int
    foreign: int
    rejected: int
    datagrams: int
    bytes_out: int
    blocks: int
    blocks_lost: int
    symbols: int
    recovered: int
    doped: int
    symbols_lost: int
    delay_mean: float
    delay_max: float


class Counters:
    """The running totals, shared by the decoder's parts."""

    def __init__(self) -> None:
        self.packets = self.packets_lost = 0
        self.duplicates = self.late = self.foreign = self.rejected = 0
        self.datagrams = self.bytes_out = self.blocks = self.blocks_lost = 0
        self.symbols = self.recovered = self.doped = self.symbols_lost = 0
        self.delay_sum = self.delay_max = 0.0

    def delivered(self, symbols: int, datagrams: list[bytes], delay: float) -> None:
        self.symbols += symbols
        if datagrams:
            self.datagrams += len(datagrams)
            self.bytes_out += sum(map(len, datagrams))
            self.delay_sum += delay * len(datagrams)
            self.delay_max = max(self.delay_max, delay)

    def snapshot(self) -> ReceiveStats:
        totals = dict(vars(self))
        return ReceiveStats(
            loss=self.packets_lost / max(1, self.packets + self.packets_lost),
            delay_mean=totals.pop("delay_sum") / max(1, self.datagrams),
            **totals,
        )
