"""The repair service."""

import hmac
import secrets
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from bitarray import bitarray

from ..block.encoder import BlockEncoder
from ..block.events import DopingRequest
from ..block.native import Buffer
from ..wire import messages
from ..wire.limits import PACKET_OVERHEAD, check_range
from ..wire.messages import COOKIE_SIZE, Message, Standing
from ..wire.packet import InvalidPacket, Packet
from . import scheduler, tokens
from .bucket import Bucket
from .checks import as_bytes, check_key, check_number
from .classes import BEST_EFFORT, DEFAULT_CLASSES, RepairClass, check_classes
from .scheduler import Client, Job, Lane
from .store import BlockStore, RepairSource

COOKIE_PERIOD = 60.0  # a cookie holds in its own period and the next
DEFAULT_WAIT, MAX_WAIT = 1.0, 10.0  # seconds that a request may stay queued
MAX_BURST = 256  # answers from one call, so that a large request cannot stall the broadcast
NOTICEABLE_WAIT = 0.01

Outgoing = list[tuple[bytes, Any]]


@dataclass(frozen=True, slots=True, kw_only=True)
class ServiceStats:
    """The counters of a service or of one class. docs/stream-api.md explains each."""

    clients: int = 0
    waiting: int = 0
    requests: int = 0
    answers: int = 0
    bytes_out: int = 0
    refusals: int = 0
    dropped: int = 0
    unverified: int = 0
    bad_tokens: int = 0
    rejected: int = 0


class RepairService:
    """Answers doping requests from `source`, at no more than `bandwidth` bit/s.

    Tokens signed with `token_key` put clients in `classes`. They expire by the Unix time
    `epoch + now`. At most `max_clients` clients are remembered in each class.
    """

    def __init__(
        self,
        source: RepairSource,
        *,
        bandwidth: float | None = None,
        classes: Iterable[RepairClass] = DEFAULT_CLASSES,
        token_key: Buffer | None = None,
        epoch: float = 0.0,
        max_clients: int = 4096,
    ) -> None:
        if not callable(getattr(source, "find", None)):
            raise ValueError("source must be a BlockStore, or have a find method like it")
        self._source = source
        self._link: Bucket | None = None
        if bandwidth is not None:
            self._link = Bucket(check_number("bandwidth", bandwidth, 1, 1e12) / 8, scheduler.BURST)
        max_clients = check_range("max_clients", max_clients, 1, 2**24)
        self._lanes = [Lane(item, bandwidth, max_clients) for item in check_classes(classes)]
        self._lane_named = {lane.settings.name: lane for lane in self._lanes}
        self._token_key = None if token_key is None else check_key("token_key", token_key)
        self.epoch = check_number("epoch", epoch, -1e12, 1e12)
        self._cookie_key = secrets.token_bytes(32)
        self._now = 0.0
        self._unverified = self._bad_tokens = self._rejected = 0

    @property
    def class_stats(self) -> dict[str, ServiceStats]:
        return {name: _total([lane]) for name, lane in self._lane_named.items()}

    @property
    def stats(self) -> ServiceStats:
        return replace(
            _total(self._lanes),
            unverified=self._unverified,
            bad_tokens=self._bad_tokens,
            rejected=self._rejected,
        )

    @property
    def next_tick(self) -> float | None:
        """When to call `tick`, or None if no request is waiting."""
        if not any(lane.jobs for lane in self._lanes):
            return None
        return self._now if self._link is None else max(self._now, self._link.ready_at)

    def feed(self, datagram: Buffer, address: Hashable, now: float) -> Outgoing:
        """Take a datagram from `address`, and return the (datagram, address) pairs to send."""
        data = as_bytes("datagram", datagram)
        try:
            hello, request = messages.parse_for_service(data)
        except InvalidPacket:
            self._rejected += 1
            return []
        if hello is None or not self._is_verified(hello, address, now):
            # A welcome is 48 bytes and what caused it at least 35, and nothing is remembered. So
            # a forged source address gains neither amplification nor room.
            self._unverified += 1
            return [(self._welcome(hello, Standing.UNVERIFIED, address, now), address)]
        standing, lane = self._classify(hello, now)
        client = lane.client(address)
        out: Outgoing = []
        if request is None:
            out.append((self._welcome(hello, standing, address, now), address))
            if isinstance(self._source, BlockStore) and self._source._status:
                out.append((self._source._status, address))
        elif reason := self._accept(lane, client, hello, request, now):
            out.append(_refusal(lane, client, hello, (request.stream, request.block), reason))
        return out + self.tick(now)

    def tick(self, now: float) -> Outgoing:
        """Return the answers that the bandwidth now allows."""
        self._now = now
        out: Outgoing = []
        while len(out) < MAX_BURST and (self._link is None or self._link.ready_at <= now):
            if (chosen := scheduler.choose(self._lanes, now)) is None:
                break
            self._answer(*chosen, now, out)
        return out

    def _cookie(self, address: Hashable, period: int) -> bytes:
        # An IPv6 address comes with a flow label, which may change.
        place = address[:2] if isinstance(address, tuple) else address
        return tokens.mac(self._cookie_key, repr((period, place)).encode())

    def _is_verified(self, hello: Packet, address: Hashable, now: float) -> bool:
        shown, period = hello.payload[:COOKIE_SIZE], int(now // COOKIE_PERIOD)
        return any(hmac.compare_digest(shown, self._cookie(address, period - n)) for n in (0, 1))

    def _welcome(self, hello: Packet | None, standing: int, address: Hashable, now: float) -> bytes:
        welcome = Packet(
            kind=Message.WELCOME,
            index=standing,
            seed=hello.seed if hello else 0,
            checksum=hello.checksum if hello else 0,
            payload=self._cookie(address, int(now // COOKIE_PERIOD)),
        )
        return messages.write(welcome)

    def _classify(self, hello: Packet, now: float) -> tuple[Standing, Lane]:
        cookie, rest = hello.payload[:COOKIE_SIZE], hello.payload[COOKIE_SIZE:]
        if not rest:
            return Standing.BEST_EFFORT, self._lane_named[BEST_EFFORT]
        shown, standing = messages.signed_claims(rest), Standing.BAD_TOKEN
        if self._token_key is not None and shown.name in self._lane_named:
            standing = tokens.judge(self._token_key, shown, cookie, self.epoch + now)
        if standing == Standing.TOKEN:
            return standing, self._lane_named[shown.name]
        self._bad_tokens += 1
        return standing, self._lane_named[BEST_EFFORT]

    def _accept(
        self, lane: Lane, client: Client, hello: Packet, request: Packet, now: float
    ) -> str | None:
        """Queue a request, or return the reason for refusing it."""
        lane.requests += 1
        block = request.stream, request.block
        found = self._source.find(*block, now)
        if isinstance(found, str):
            return found
        if (symbols := _wanted(request, found)) is None:
            return "unknown"
        expires = now + min(hello.length / 1000 or DEFAULT_WAIT, MAX_WAIT)
        job = lane.jobs.get((client.address, block))
        if job is not None and len(job.symbols) == len(symbols):
            job.symbols |= symbols & ~job.sent  # those may still be on their way
            job.expires = expires
        elif job is not None or not lane.has_room(client):
            return "busy"
        elif symbols.any() and client.answered.get(block, now) <= now:
            lane.add(Job(client, block, symbols, bitarray(len(symbols)), hello, now, expires))
        return None

    def _answer(self, lane: Lane, job: Job, in_share: bool, now: float, out: Outgoing) -> None:
        """Send the next symbols of a request, or end it with a refusal."""
        client = job.client
        found = self._source.find(*job.block, now)
        if isinstance(found, str):
            reason: str | None = found
        elif found.k != len(job.symbols):
            reason = "unknown"
        else:
            reason = "quota" if client.quota is not None and client.quota.ready_at > now else None
        if reason is not None:
            lane.remove(job)
            out.append(_refusal(lane, client, job.hello, job.block, reason))
            return
        assert not isinstance(found, str)

        size = found.block.symbol_size + PACKET_OVERHEAD
        buckets = [b for b in (self._link, client.quota, lane.share if in_share else None) if b]
        count = min([MAX_BURST - len(out), *(int(b.credit(now) // size) + 1 for b in buckets)])
        indices = list(islice(job.symbols.search(1), count))
        job.symbols[indices], job.sent[indices] = 0, 1
        packets = found.answer(DopingRequest(found.block, tuple(indices)))
        out += [(packet, client.address) for packet in packets]
        for bucket in buckets:
            bucket.spend(len(indices) * size, now)
        lane.answers += len(indices)
        lane.bytes_out += len(indices) * size
        if not job.symbols.any():
            lane.remove(job)
            if now - job.arrived > NOTICEABLE_WAIT:
                _ignore_crossing_repeats(job, now)


def _ignore_crossing_repeats(job: Job, now: float) -> None:
    """A client that had to wait is repeating itself. Answering twice would double an overload."""
    answered = job.client.answered
    answered.pop(job.block, None)
    answered[job.block] = now + min(job.hello.index / 1000, DEFAULT_WAIT)
    if len(answered) > 8:
        del answered[next(iter(answered))]


def _wanted(request: Packet, encoder: BlockEncoder) -> bitarray | None:
    """The symbols to send, or None if the request is for some other block."""
    is_open = request.code == 0
    if not is_open and request.block_info() != encoder.block:
        return None
    k = encoder.k
    symbols = bitarray(k)
    symbols[[index for index in messages.requested(request) if index < k]] = 1
    if is_open:
        symbols[request.index :] = 1
    return symbols


def _refusal(
    lane: Lane, client: Client, hello: Packet, block: tuple[int, int], reason: str
) -> tuple[bytes, Any]:
    lane.refusals += 1
    refusal = Packet(
        kind=Message.REFUSAL,
        stream=block[0],
        block=block[1],
        index=messages.REFUSAL_CODES[reason],
        seed=hello.seed,
        checksum=hello.checksum,
    )
    return messages.write(refusal), client.address


def _total(lanes: list[Lane]) -> ServiceStats:
    counters = ("requests", "answers", "bytes_out", "refusals", "dropped")
    return ServiceStats(
        clients=sum(len(lane.clients) for lane in lanes),
        waiting=sum(len(lane.jobs) for lane in lanes),
        **{name: sum(getattr(lane, name) for lane in lanes) for name in counters},
    )
