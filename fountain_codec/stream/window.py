"""The blocks of one stream at a receiver: order, deadlines and when to ask for repair."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import repeat

from ..block.events import PacketRejected
from ..wire.framing import Reassembler
from ..wire.limits import CODE_IDS, PACKET_OVERHEAD
from ..wire.messages import BLOCK_NUMBERS, WORD, Message
from ..wire.packet import Kind, Packet
from .bucket import Bucket
from .client import MAX_IN_FLIGHT, RepairClient
from .encoder import MAX_K
from .events import Datagram, Event, Gap, StreamEnded
from .open_block import OpenBlock, Run
from .receive_stats import Counters

MAX_BLOCKS = 4096  # waiting to be delivered
MAX_JUMP = 1024  # in block numbers, while the stream is being heard
# Blocks lost whole get a record, and a request, up to this many at once and this many a second.
# The rest share one record, so that a jump in the numbers costs little.
SKIPPED_AT_ONCE, SKIPPED_RATE = 256, 2048
REMEMBERED_BLOCKS = 64  # delivered ones, so that their remaining parity is not counted as late

# Bytes that Python and the solver need beside the payloads.
_BLOCK_BYTES, _PACKET_BYTES, _SYMBOL_BYTES, _SOLVER_BYTES = 2048, 400, 512, 12_288
_LIVE_SYSTEMATIC = 0x80 | CODE_IDS["systematic"]

# kind, content, permanent, stream, block << 8 | the index's top byte, the rest of the index, seed,
# size, length, checksum
Header = tuple[int, int, int, int, int, int, int, int, int, int]


@dataclass(frozen=True, slots=True)
class Settings:
    latency: float
    policy: str
    repair: RepairClient | None
    reorder: float
    max_bytes: int


class Window:
    """Delivers one stream from symbol `index` of block `number`. Events go to the list `out`."""

    def __init__(
        self,
        stream: int,
        number: int,
        index: int,
        settings: Settings,
        counters: Counters,
        now: float,
    ) -> None:
        self.stream = stream
        self.heard = now  # the last broadcast packet that was in the window
        self.late_since = math.inf  # the first of those since, that were behind it
        self.ending = self.ended = False
        self._settings, self._counters = settings, counters
        self._repair = None if settings.policy == "none" else settings.repair
        self._queue: deque[OpenBlock] = deque()  # consecutive; only the last may be still arriving
        self._delivered: deque[OpenBlock] = deque()
        self._blocks: dict[int, OpenBlock] = {}  # those in either
        self._next = number  # after the last block in the queue
        self._arriving: OpenBlock | None = None
        self._to_ask: deque[tuple[float, int]] = deque(maxlen=MAX_BLOCKS)
        self._held = 0
        self._skippable = Bucket(SKIPPED_RATE, SKIPPED_AT_ONCE / SKIPPED_RATE)
        self._reader = Reassembler()
        # The sender's count of packets at the last heartbeat, and how many of them never came.
        self._sent: int | None = 0 if number == index == 0 else None
        self._shortfall = self._reported_lost = 0
        if index:
            self._arriving = self._append(now)
            self._arriving.cursor = index

    @property
    def next_tick(self) -> float:
        deadline = self._queue[0].since + self._settings.latency if self._queue else math.inf
        return min(deadline, self._to_ask[0][0]) if self._may_ask() else deadline

    def take_symbols(self, header: Header, run: Run, now: float, out: list[Event]) -> None:
        """Take valid broadcast packets of kind 1, 2 or 3."""
        number = header[4] >> 8
        block = self._blocks.get(number)
        if block is None:
            if not self._reach(number, len(run), now, out):
                return
            block = self._arriving = self._append(now)
        self.heard, self.late_since = now, math.inf
        taken = self._take(block, header, run, now, out)
        self._counters.packets += taken
        self._shortfall -= taken

    def take_answer(self, header: Header, packet: bytes, now: float, out: list[Event]) -> None:
        block = self._blocks.get(header[4] >> 8)
        if block is None or block.done:
            return
        self._counters.doped += self._take(block, header, {header[5]: packet}, now, out)
        if self._repair is not None and not self._repair._is_asking(self.stream, block.number):
            self._ask(block, now, out)  # the policy needs another round

    def take_status(self, status: Packet, now: float, out: list[Event], broadcast: bool) -> None:
        """Take a heartbeat or an end of stream."""
        known = status.block in self._blocks
        if not known and not self._reach(status.block, 0, now, out):
            return
        if broadcast:
            self.heard, self.late_since = now, math.inf
        self._count_loss(status.checksum)
        self._learn_k(status.block, status.length)
        self.ending |= status.kind == Message.END and not known
        self._deliver(now, out)

    def mark_expired(self, number: int) -> None:
        if number in self._blocks:
            self._blocks[number].hopeless = "expired"

    def tick(self, now: float, out: list[Event]) -> None:
        latency = self._settings.latency
        while self._queue and (head := self._queue[0]).since + latency <= now:
            since = head.waiting_since()
            if since + latency > now:
                head.since = min(since, now)
            elif head.closed_at == math.inf:
                self._skip_hole("deadline", now, out)
            else:
                self._give_up(head.hopeless or "deadline", now, out)
        while self._may_ask() and self._to_ask[0][0] <= now:
            if block := self._blocks.get(self._to_ask.popleft()[1]):
                self._ask(block, now, out)

    def flush(self, now: float, out: list[Event]) -> None:
        while self._queue and self._queue[0].closed_at < math.inf:
            self._give_up("flush", now, out)
        while self._queue and self._queue[0].symbols:
            self._skip_hole("flush", now, out)
        self._to_ask.clear()

    def _reach(self, number: int, packets: int, now: float, out: list[Event]) -> bool:
        """Make `number` the next block: those before it are over. False if it is out of reach."""
        skipped = (number - self._next) % BLOCK_NUMBERS
        if skipped >= BLOCK_NUMBERS // 2:
            self._counters.late += packets
            self.late_since = min(self.late_since, now)
            return False
        # One stray number must not make the rest of the stream look old.
        far = skipped > MAX_JUMP and self._blocks and now < self.heard + self._settings.latency
        if far or (self.ending and (skipped or packets)):
            self._reject("window", max(1, packets), out)
            return False
        if self._arriving is not None:
            self._close(self._arriving, now)
            self._arriving = None
        singly = min(skipped, max(0, round(self._skippable.credit(now))))
        self._skippable.spend(singly, now)
        if skipped > singly:
            self._append(now, skipped - singly).closed_at = now
        for _ in range(singly):
            self._close(self._append(now), now)
        while len(self._queue) >= MAX_BLOCKS or self._held > self._settings.max_bytes:
            self._give_up("overflow", now, out)
        return True

    def _append(self, now: float, count: int = 1) -> OpenBlock:
        block = OpenBlock(self._next, now, count)
        self._queue.append(block)
        self._charge(block, _BLOCK_BYTES)
        if count == 1:
            self._blocks[block.number] = block
        self._next = (self._next + count) % BLOCK_NUMBERS
        return block

    def _close(self, block: OpenBlock, now: float) -> None:
        block.closed_at = min(block.closed_at, now)
        if self._repair is not None and not (block.done or block.hopeless):
            self._to_ask.append((now + self._settings.reorder, block.number))

    def _learn_k(self, following: int, k: int) -> None:
        block = self._blocks.get((following - 1) % BLOCK_NUMBERS)
        if block is not None and not block.k and 0 < k <= MAX_K:
            block.set_k(k)

    def _count_loss(self, sent: int) -> None:
        if self._sent is None:
            self._sent, self._shortfall = sent, 0
        elif (more := (sent - self._sent) & WORD) < 2**31:
            self._sent = sent
            self._shortfall += more
            # A packet that was only overtaken comes off the total at the next heartbeat.
            lost = max(0, self._shortfall)
            self._counters.packets_lost += lost - self._reported_lost
            self._reported_lost = lost

    def _take(
        self, block: OpenBlock, header: Header, run: Run, now: float, out: list[Event]
    ) -> int:
        """Add packets to their block, and return how many were new."""
        if not (run := self._belonging(block, header, run, now, out)):
            return 0
        new = block.add(run, header[0] == Kind.CODED, now)
        self._counters.duplicates += len(run) - len(new)
        if block.done:
            self._counters.late += len(new) * block.lost
            return len(new)
        self._charge(block, 2 * sum(map(len, new.values())) + len(new) * _PACKET_BYTES)
        if block.info is not None and block.packets >= block.k and not block.whole:
            block.solve(self._settings.policy, self._counters)
        if self._repair is not None and block.whole:
            self._repair.cancel(self.stream, block.number)
        self._deliver(now, out)
        while self._held > self._settings.max_bytes:
            self._give_up("overflow", now, out)
        return len(new)

    def _belonging(
        self, block: OpenBlock, header: Header, run: Run, now: float, out: list[Event]
    ) -> Run:
        """Learn what the packets say of the block, and reject those that contradict it."""
        kind, content, permanent, _, place, index, seed, size, length, checksum = header
        reason, kept = "foreign", {}
        if place & 0xFF:
            reason = "index"
        elif block.seed not in (None, seed):
            pass
        elif kind == Kind.SOURCE:
            if block.seed is None:
                block.seed = seed
                self._learn_k(block.number, length)
            if not block.k:
                return run
            if block.info is None or block.info.code == "systematic":
                longest = PACKET_OVERHEAD + (block.info.symbol_size if block.info else 2**16)
                kept = {n: p for n, p in run.items() if n < block.k and len(p) <= longest}
        else:
            identity = content, permanent, seed, size, length, checksum
            if block.identity is None and (content == _LIVE_SYSTEMATIC or not block.sources):
                k = -(-length // size)
                cost = 2 * length + k * _SYMBOL_BYTES + _SOLVER_BYTES
                if k > MAX_K or cost > self._settings.max_bytes // 2:
                    reason, block.hopeless = "too-large", "overflow"
                else:
                    block.identify(self.stream, identity, run[index])
                    block.closed_at = min(block.closed_at, now)
                    self._charge(block, 0 if block.done else cost)
            if identity == block.identity:
                kept = {n: p for n, p in run.items() if len(p) == size + PACKET_OVERHEAD}
        self._reject(reason, len(run) - len(kept), out)
        return kept

    def _charge(self, block: OpenBlock, size: int) -> None:
        block.held += size
        self._held += size

    def _reject(self, reason: str, count: int, out: list[Event]) -> None:
        if count:
            self._counters.rejected += count
            out += [PacketRejected(reason)] * count

    def _may_ask(self) -> bool:
        """Working out a request is dear, so it waits until the client could send it."""
        repair = self._repair
        return bool(self._to_ask) and repair is not None and repair.pending < MAX_IN_FLIGHT

    def _ask(self, block: OpenBlock, now: float, out: list[Event]) -> None:
        assert self._repair is not None
        # With no new packet the request would be the same, and its answer as useless.
        if block.done or block.whole or block.hopeless or block.asked_with == block.packets:
            return
        block.asked_with = block.packets
        symbols = block.wanted(self._settings.policy, self._counters)
        if block.whole:
            self._deliver(now, out)
        elif block.info is None or symbols.any():
            deadline = block.waiting_since() + self._settings.latency
            self._repair._want((self.stream, block.number), block.info, symbols, now, deadline)

    def _deliver(self, now: float, out: list[Event]) -> None:
        """Hand out everything that no missing symbol comes before."""
        while self._queue:
            block = self._queue[0]
            self._read(block, now, out)
            if not block.cursor >= block.k > 0:
                return
            self._retire()
        if self.ending and not self.ended:
            self.ended = True
            out.append(StreamEnded(self.stream))

    def _read(self, block: OpenBlock, now: float, out: list[Event]) -> None:
        while block.cursor in block.symbols:
            symbols, since = block.take_next()
            datagrams, delay = self._reader.read_many(symbols), now - since
            out += map(tuple.__new__, repeat(Datagram), zip(datagrams, repeat(delay)))
            self._counters.delivered(len(symbols), datagrams, delay)

    def _retire(self) -> None:
        block = self._queue.popleft()
        self._held -= block.held
        self._counters.blocks += block.count
        self._counters.blocks_lost += block.count * block.lost
        block.release()
        self._reader.reset()
        if self._repair is not None:
            self._repair.cancel(self.stream, block.number)
        self._delivered.append(block)
        if len(self._delivered) > REMEMBERED_BLOCKS:
            old = self._delivered.popleft()
            if self._blocks.get(old.number) is old:
                del self._blocks[old.number]

    def _skip_hole(self, reason: str, now: float, out: list[Event]) -> None:
        """Pass over the first hole in a block that still takes data, and so cannot be given up."""
        block = self._queue[0]
        known = min(block.symbols)
        self._report(block, known - block.cursor, reason, out)
        self._read_from(block, known, now, out)

    def _give_up(self, reason: str, now: float, out: list[Event]) -> None:
        block = self._queue[0]
        block.salvage(self._settings.policy, self._counters)
        self._read(block, now, out)
        end = block.k or max(block.symbols, default=block.cursor - 1) + 1
        missing = end - block.cursor - len(block.symbols)
        if missing > 0 or not block.k:
            self._report(block, missing if missing > 0 else None, reason, out)
        for index in sorted(block.symbols):
            if index in block.symbols:
                self._read_from(block, index, now, out)
        self._retire()
        self._deliver(now, out)

    def _read_from(self, block: OpenBlock, index: int, now: float, out: list[Event]) -> None:
        self._reader.reset()
        block.cursor = index
        self._read(block, now, out)

    def _report(self, block: OpenBlock, symbols: int | None, reason: str, out: list[Event]) -> None:
        block.lost = True
        self._counters.symbols_lost += symbols or 0
        gap = Gap(self.stream, block.number, block.count, symbols, reason)
        # An outage is one gap, however many blocks it took.
        if out and isinstance(last := out[-1], Gap) and last.stream == self.stream:
            follows = (last.block + last.blocks) % BLOCK_NUMBERS == block.number
            if follows and last.reason == reason:
                total = None if last.symbols is None or symbols is None else last.symbols + symbols
                gap = Gap(self.stream, last.block, last.blocks + block.count, total, reason)
                out.pop()
        out.append(gap)
