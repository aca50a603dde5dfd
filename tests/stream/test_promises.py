"""What a decoder promises on any network: order, at most once, and a gap for every loss."""

import heapq
import itertools
import os
import random
from dataclasses import dataclass, field

import pytest

from fountain_codec.stream import (
    BlockStore,
    Datagram,
    Gap,
    RepairClient,
    RepairMessage,
    RepairService,
    StreamDecoder,
    StreamEncoder,
    StreamStarted,
)
from fountain_codec.wire import messages
from tests.marks import slow_after
from tests.stream.helpers import CODES, changed, only

LATENCY = 0.3
POLICIES = ["minimal", "postponed", "balanced", "sequential"]


@dataclass
class Run:
    encoder: StreamEncoder
    service: RepairService
    blocks: list = field(default_factory=list)  # for each datagram, the two that it may be in


class World:
    """Runs of a sender, one after another, and a receiver behind a bad network."""

    def __init__(self, seed, same_id=False, shift=0, forgeries=0.0):
        self.chance = chance = random.Random(seed)
        self.same_id, self.shift, self.forgeries = same_id, shift, forgeries
        self.loss, self.copies = chance.choice([0, 0.05, 0.3]), chance.choice([0, 0.2])
        self.jitter = chance.choice([0, 0.02, 0.1])
        self.has_repair = not shift and chance.random() < 0.5
        self.decoder = StreamDecoder(
            LATENCY,
            policy=chance.choice(POLICIES) if self.has_repair else "minimal",
            repair=RepairClient() if self.has_repair else None,
            max_bytes=chance.choice([2**20, 2**27]),
        )
        self.now, self.runs, self.events = 0.0, [], []
        self.flying, self.order = [], itertools.count()
        self.handle(self.decoder.tick(0))
        for _ in range(3):
            self.run(is_finished=chance.random() < 0.5)
        self.wait(0.2)
        self.loss = self.jitter = 0
        self.run(is_finished=True)
        self.wait(2)

    def run(self, is_finished):
        chance, store = self.chance, BlockStore() if self.has_repair else None
        encoder = StreamEncoder(
            chance.choice(CODES),
            k=chance.choice([1, 5, 40]),
            overhead=chance.choice([0, 0.3]),
            mtu=576,
            store=store,
            stream=7 if self.same_id else len(self.runs),
        )
        self.runs.append(run := Run(encoder, RepairService(store) if self.has_repair else None))
        for number in range(chance.randint(60, 120)):
            label, before = bytes([len(self.runs) - 1, number]), encoder.stats.blocks
            self.broadcast(encoder.feed(label * chance.choice([1, 100, 700]), self.now))
            run.blocks.append({before, min(before + 1, encoder.stats.blocks)})
            self.wait(chance.choice([0, 0.002, 0.03]))
        if is_finished:
            self.broadcast(encoder.finish(self.now))
            self.wait(0.5)
        run.encoder = None
        self.wait(chance.choice([0.11, 1]))  # more than the jitter: see the spec on equal ids

    def broadcast(self, packets):
        for packet in packets:
            if self.shift:
                packet = changed(packet, block=(messages.parse(packet).block + self.shift) % 2**24)
            self.transmit(packet, self.decoder.feed)
            if self.chance.random() < self.forgeries and len(self.runs) < 4:
                name = self.chance.choice(["block", "index", "seed", "length", "checksum", "kind"])
                value = getattr(messages.parse(packet), name) + self.chance.choice([1, 3, 70])
                self.transmit(changed(packet, **{name: value % 2**24}), self.decoder.feed)

    def transmit(self, packet, deliver):
        for _ in range(1 + (self.chance.random() < self.copies)):
            if self.chance.random() >= self.loss:
                due = self.now + 0.001 + self.chance.random() * self.jitter
                heapq.heappush(self.flying, (due, next(self.order), deliver, packet))

    def serve(self, message, now):
        for reply, _ in self.runs[-1].service.feed(message, "receiver", now):
            self.transmit(reply, self.decoder.feed_repair)
        return []

    def handle(self, events):
        self.events += events
        for message in only(RepairMessage, events):
            self.transmit(message.data, self.serve)

    def wait(self, seconds):
        end, encoder = self.now + seconds, self.runs[-1].encoder
        for _ in range(100_000):
            times = [self.flying and self.flying[0][0], encoder and encoder.next_tick]
            times = [time or end + 1 for time in (*times, self.decoder.next_tick)]
            if min(times) > end:
                self.now = end
                return
            self.now = max(self.now, min(times))
            if min(times) == times[0]:
                _, _, deliver, packet = heapq.heappop(self.flying)
                self.handle(deliver(packet, self.now))
            elif min(times) == times[1]:
                self.broadcast(encoder.tick(self.now))
            else:
                self.handle(self.decoder.tick(self.now))
        raise AssertionError("next_tick does not advance")

    def labels(self):
        played = [event.data for event in only(Datagram, self.events)]
        assert all(data == data[:2] * (len(data) // 2) for data in played)
        return [tuple(data[:2]) for data in played]

    def uncovered(self):
        """The datagrams that are neither played, nor in a gap, nor from before a late join."""
        played, covered, index, first = set(self.labels()), set(), -1, 0
        for event in only((StreamStarted, Gap), self.events):
            block = (event.block - self.shift) % 2**24
            if isinstance(event, StreamStarted):
                index = index + 1 if self.same_id else event.stream
                first, count = 0, block + 1 if self.shift else 0
            else:
                is_cut_off = event.reason == "flush" and event.symbols is None
                first, count = block, 1000 if is_cut_off else event.blocks
            covered |= {(index, n) for n in range(first, first + count)}
        return [
            (index, number)
            for index, run in enumerate(self.runs)
            for number, blocks in enumerate(run.blocks)
            if (index, number) not in played and not any((index, n) in covered for n in blocks)
        ]


@pytest.mark.parametrize("seed", slow_after(8, range(25)))
@pytest.mark.parametrize("setup", [{}, {"same_id": True}, {"shift": 2**24 - 5}], ids=str)
def test_datagrams_come_in_order_and_once_and_gaps_cover_the_rest(seed, setup):
    world = World(seed, **setup)
    labels = world.labels()
    assert labels == sorted(set(labels))
    assert world.uncovered() == []
    assert labels[-1] == (3, len(world.runs[3].blocks) - 1)


@pytest.mark.parametrize("seed", slow_after(8, range(25)))
def test_valid_but_hostile_packets_raise_nothing_and_spare_the_next_run(seed):
    world = World(seed, forgeries=0.1)
    count = len(world.runs[3].blocks)
    labels = [tuple(event.data[:2]) for event in only(Datagram, world.events)]
    assert labels[-count:] == [(3, number) for number in range(count)]


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_process_can_fork_though_its_decoders_limits_exceed_its_memory():
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    decoders = [StreamDecoder(max_bytes=memory // 4) for _ in range(20)]
    if not (child := os.fork()):
        os._exit(len(decoders))
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 20
