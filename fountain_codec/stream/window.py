"""The blocks of one stream at a receiver: order, deadlines and when to ask for repair."""

import math
from collections import deque
from dataclasses import dataclass

from ..block.events import PacketRejected
from ..wire.framing import Reassembler
from ..wire.limits import CODE_IDS
from ..wire.messages import BLOCK_NUMBERS, WORD, Message
from ..wire.packet import Kind, Packet
from .client import RepairClient
from .events import Datagram, Event, Gap, StreamEnded
from .open_block import OpenBlock
from .receive_stats import Counters

MAX_BLOCKS = 4096  # waiting to be delivered
MAX_JUMP = 1024  # in block numbers, while the stream is being heard
MAX_REPAIRED_RUN = 256  # of the blocks that one outage took, the last so many are asked for
REMEMBERED_BLOCKS = 64  # delivered ones, so that their remaining parity is not counted as late
MAX_K = 8192

# Bytes that Python and the solver need beside the payloads.
_PACKET_BYTES, _SYMBOL_BYTES, _SOLVER_BYTES = 400, 512, 8192
_SOURCE, _CODED = int(Kind.SOURCE), int(Kind.CODED)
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
        return min(deadline, self._to_ask[0][0]) if self._to_ask else deadline

    def take_symbol(self, header: Header, packet: bytes, now: float, out: list[Event]) -> None:
        """Take a valid broadcast packet of kind 1, 2 or 3."""
        number = header[4] >> 8
        block = self._blocks.get(number)
        if block is None:
            if self._reach(number, now, out) and not self.ending:
                block = self._arriving = self._append(now)
            else:
                return
        self.heard, self.late_since = now, math.inf
        if self._take(block, header, packet, now, out):
            self._counters.packets += 1
            self._shortfall -= 1

    def take_answer(self, header: Header, packet: bytes, now: float, out: list[Event]) -> None:
        block = self._blocks.get(header[4] >> 8)
        if block is None or block.done:
            return
        self._counters.doped += self._take(block, header, packet, now, out)
        if self._repair is not None and (self.stream, block.number) not in self._repair._wants:
            self._ask(block, now, out)  # the policy needs another round

    def take_status(self, status: Packet, now: float, out: list[Event], broadcast: bool) -> None:
        """Take a heartbeat or an end of stream."""
        known = status.block in self._blocks
        if not known and not self._reach(status.block, now, out, count=False):
            return
        if broadcast:
            self.heard, self.late_since = now, math.inf
        self._count_loss(status.checksum)
        self._learn_k(status.block, status.length)
        self.ending |= status.kind == Message.END and not known
        self._deliver(now, out)

    def mark_expired(self, number: int) -> None:
        if number in self._blocks:
            self._blocks[number].expired = True

    def tick(self, now: float, out: list[Event]) -> None:
        latency = self._settings.latency
        while self._queue and (head := self._queue[0]).since + latency <= now:
            since = head.waiting_since()
            if since + latency > now:
                head.since = min(since, now)
            elif head.closed_at == math.inf:
                self._skip_hole("deadline", now, out)
            else:
                self._give_up("expired" if head.expired else "deadline", now, out)
        while self._to_ask and self._to_ask[0][0] <= now:
            if block := self._blocks.get(self._to_ask.popleft()[1]):
                self._ask(block, now, out)

    def flush(self, now: float, out: list[Event]) -> None:
        while self._queue and self._queue[0].closed_at < math.inf:
            self._give_up("flush", now, out)
        while self._queue and self._queue[0].symbols:
            self._skip_hole("flush", now, out)
        self._to_ask.clear()

    def _reach(self, number: int, now: float, out: list[Event], count: bool = True) -> bool:
        """Make `number` the next block: those before it are over. False if it is out of reach."""
        skipped = (number - self._next) % BLOCK_NUMBERS
        if skipped >= BLOCK_NUMBERS // 2:
            self._counters.late += count
            self.late_since = min(self.late_since, now)
            return False
        # One stray number must not make the rest of the stream look old.
        far = skipped > MAX_JUMP and self._blocks and now < self.heard + self._settings.latency
        if far or (self.ending and (skipped or count)):
            self._reject("window", out)
            return False
        if self._arriving is not None:
            self._close(self._arriving, now)
            self._arriving = None
        singly = min(skipped, MAX_REPAIRED_RUN) if len(self._queue) < MAX_BLOCKS // 2 else 0
        if skipped > singly:
            self._append(now, skipped - singly).closed_at = now
        for _ in range(singly):
            self._close(self._append(now), now)
        while len(self._queue) >= MAX_BLOCKS:
            self._give_up("overflow", now, out)
        return True

    def _append(self, now: float, count: int = 1) -> OpenBlock:
        block = OpenBlock(self._next, now, count)
        self._queue.append(block)
        if count == 1:
            self._blocks[block.number] = block
        self._next = (self._next + count) % BLOCK_NUMBERS
        return block

    def _close(self, block: OpenBlock, now: float) -> None:
        block.closed_at = min(block.closed_at, now)
        if self._repair is not None and not block.done:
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
        self, block: OpenBlock, header: Header, packet: bytes, now: float, out: list[Event]
    ) -> bool:
        """Add a packet to its block, and return whether it was a new one."""
        kind, content, permanent, _, place, index, seed, size, length, checksum = header
        if kind == _SOURCE:
            if block.seed is None:
                block.seed = seed
                self._learn_k(block.number, length)
                self._deliver(now, out)
            if seed != block.seed or (block.k and not self._fits(block, index, size)):
                return self._reject("foreign", out)
        else:
            identity = content, permanent, seed, size, length, checksum
            if identity != block.identity and (reason := self._identify(block, identity, now)):
                return self._reject(reason, out)
            if place & 0xFF:
                return self._reject("index", out)

        bit = 1 << index
        if bit & (block.coded if kind == _CODED else block.sources):
            self._counters.duplicates += 1
            # Its header may have been the first to give k.
            self._deliver(now, out)
            return False
        if kind == _CODED:
            block.coded |= bit
        else:
            block.sources |= bit
        if block.done:
            self._counters.late += block.lost
            return True

        block.packets.append(packet)
        cost = 2 * size + _PACKET_BYTES
        block.held += cost
        self._held += cost
        if kind != _CODED and index >= block.cursor and index not in block.symbols:
            block.symbols[index] = packet[28:-4], now
        if block.info is not None and len(block.packets) >= block.k and not block.whole:
            block.solve(self._settings.policy, self._counters)
        head = self._queue[0]
        if head.cursor in head.symbols or head.cursor >= head.k > 0:
            self._deliver(now, out)
        elif self._repair is not None and block.k and block.whole:
            self._repair.cancel(self.stream, block.number)
        while self._held > self._settings.max_bytes:
            self._give_up("overflow", now, out)
        return True

    @staticmethod
    def _fits(block: OpenBlock, index: int, size: int) -> bool:
        """Whether a live source symbol can belong to a block whose k is known."""
        if block.identity is None:
            return index < block.k
        content, _, _, symbol_size, _, _ = block.identity
        return index < block.k and size <= symbol_size and content == _LIVE_SYSTEMATIC

    def _identify(self, block: OpenBlock, identity: tuple[int, ...], now: float) -> str | None:
        """Learn a block's identity, or return the reason why it cannot be this one."""
        content, permanent, seed, size, length, checksum = identity
        if block.identity is not None or block.seed not in (None, seed):
            return "foreign"
        if block.sources and content != _LIVE_SYSTEMATIC:
            return "foreign"
        k = -(-length // size)
        cost = 2 * length + k * _SYMBOL_BYTES + _SOLVER_BYTES
        if k > MAX_K or cost > self._settings.max_bytes // 2:
            return "too-large"
        block.identify(self.stream, (content, permanent, seed, size, length, checksum))
        if not block.done:
            block.closed_at = min(block.closed_at, now)
            block.held += cost
            self._held += cost
        return None

    def _reject(self, reason: str, out: list[Event]) -> bool:
        self._counters.rejected += 1
        out.append(PacketRejected(reason))
        return False

    def _ask(self, block: OpenBlock, now: float, out: list[Event]) -> None:
        assert self._repair is not None
        if block.done or block.whole or block.expired:
            return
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
        counters, symbols = self._counters, block.symbols
        while entry := symbols.pop(block.cursor, None):
            block.cursor += 1
            counters.symbols += 1
            symbol, arrival = entry
            # A recovered symbol would have come right after the one before it.
            if arrival != math.inf:
                block.arrival = arrival
            delay = now - block.arrival
            for data in self._reader.read(symbol):
                out.append(Datagram(data, delay))
                counters.datagrams += 1
                counters.bytes_out += len(data)
                if delay:
                    counters.delay_sum += delay
                    counters.delay_max = max(counters.delay_max, delay)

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
