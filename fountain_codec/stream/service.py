"""The repair service. The engine checks cookies and writes replies; here is who is served when."""

import hashlib
import secrets
import threading
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import islice
from typing import Any

from bitarray import bitarray

from .._core import ffi, lib
from ..block.events import DopingRequest
from ..block.native import Buffer, to_c_block
from ..wire.limits import PACKET_OVERHEAD, check_range
from ..wire.messages import REFUSAL_CODES, Standing
from . import engine, scheduler, tokens
from .bucket import Bucket
from .checks import as_bytes, check_key, check_number
from .classes import BEST_EFFORT, DEFAULT_CLASSES, RepairClass, check_classes
from .crypto import Mac
from .scheduler import Client, Lane, Request
from .store import BlockStore, RepairSource, shared

DEFAULT_WAIT, MAX_WAIT = 1.0, 10.0  # seconds that a request may stay queued
MAX_BURST = 256  # answers from one call, so that a large request cannot stall the broadcast
NOTICEABLE_WAIT = 0.01
_CACHED_PROOFS = 4096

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
        self._proven = lru_cache(_CACHED_PROOFS)(
            partial(tokens.proven_claims, self._token_key or b"")
        )
        self._store = shared(source) if isinstance(source, BlockStore) else None
        self._lock = self._store.lock if self._store else threading.RLock()
        self._mac = Mac(secrets.token_bytes(32))
        self._memory = engine.reserve(lib.FC_STREAM_SERVICE_SIZE)
        store = self._store.handle if self._store else ffi.NULL
        self._service = engine.create("service", self._memory, store, *self._mac.callback)
        self._query = lib.fc_service_query(self._service)
        self._output = engine.OutputBatch()
        # Without these, nothing can make a request wait, and the engine answers it by itself.
        self._is_direct = self._link is None and type(source) is BlockStore
        self._arguments = {
            "bandwidth": bandwidth,
            "classes": [lane.settings for lane in self._lanes],
            "token_key": self._token_key,
            "max_clients": max_clients,
        }
        self._now = 0.0
        self._unverified = self._bad_tokens = self._rejected = 0

    def __reduce__(self) -> tuple[object, ...]:
        return engine.remade(
            self, self.stats != ServiceStats(), self._source, epoch=self.epoch, **self._arguments
        )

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
        if not any(lane.waiting for lane in self._lanes):
            return None
        return self._now if self._link is None else max(self._now, self._link.ready_at)

    def feed(self, datagram: Buffer, address: Hashable, now: float) -> Outgoing:
        """Take a datagram from `address`, and return the (datagram, address) pairs to send."""
        data, name, time = as_bytes("datagram", datagram), _name(address), engine.microseconds(now)
        with self._lock:
            if status := lib.fc_stream_service_push(
                self._service, data, len(data), name, len(name), time
            ):
                self._mac.check(status)
                self._rejected += 1
                return []
            if not self._query.standing:
                self._unverified += 1
                return self._replies(address)
            lane = self._classify(now)
            client, is_idle = lane.client(address), self.next_tick is None
            if not self._query.request.kind:
                out = self._replies(address)
            elif self._query.is_withheld:
                lane.requests += 1
                lane.dropped += 1
                out = []
            elif is_idle and self._is_direct and (answer := self._answer_now(lane, client)):
                return answer
            else:
                out = self._accept(lane, client, now)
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

    def _replies(self, address: Hashable) -> Outgoing:
        replies: list[bytes] = []
        has_more = True
        while has_more:
            has_more = lib.fc_service_run(self._service, self._output.batch)
            self._output.append_to(replies)
        return [(reply, address) for reply in replies]

    def _classify(self, now: float) -> Lane:
        """The engine cannot check a token, and takes any for a bad one."""
        query = self._query
        if query.standing == Standing.BAD_TOKEN:
            payload = ffi.buffer(query.hello.payload, query.hello.payload_size)[:]
            claims = self._token_key and self._proven(payload)
            if claims and claims.name in self._lane_named:
                if self.epoch + now < claims.expires:
                    query.standing = Standing.TOKEN
                    return self._lane_named[claims.name]
                query.standing = Standing.EXPIRED_TOKEN
            self._bad_tokens += 1
        return self._lane_named[BEST_EFFORT]

    def _answer_now(self, lane: Lane, client: Client) -> Outgoing:
        if client.quota or not 0 < (count := self._query.answers) <= MAX_BURST:
            return []
        out = self._replies(client.address)
        lane.requests += 1
        lane.answers += count
        lane.bytes_out += count * len(out[0][0])
        return out

    def _accept(self, lane: Lane, client: Client, now: float) -> Outgoing:
        """Queue the request, or return its refusal."""
        lane.requests += 1
        hello, asked = self._query.hello, self._query.request.block
        request = Request(
            client=client,
            block=(asked.stream, asked.number),
            symbols=bitarray(),
            sent=bitarray(),
            echo=(hello.block.seed, hello.block.checksum),
            round_trip=hello.index / 1000,
            arrived=now,
            expires=now + min(hello.block.length / 1000 or DEFAULT_WAIT, MAX_WAIT),
        )
        found = self._source.find(*request.block, now)
        if isinstance(found, str):
            return [_refusal(lane, request, found)]
        request.symbols, request.sent = (bitarray(found.k, endian="big") for _ in range(2))
        with ffi.from_buffer("uint8_t[]", request.symbols) as symbols:
            count = lib.fc_service_wanted(self._service, to_c_block(found.block), symbols)
        if count < 0:
            return [_refusal(lane, request, "unknown")]
        earlier = lane.waiting.get((client.address, request.block))
        if earlier is not None and len(earlier.symbols) == found.k:
            earlier.symbols |= request.symbols & ~earlier.sent  # those may still be on their way
            earlier.expires = request.expires
        elif earlier is not None or not lane.has_room(client):
            return [_refusal(lane, request, "busy")]
        elif count and client.answered.get(request.block, now) <= now:
            lane.add(request)
        return []

    def _answer(
        self, lane: Lane, request: Request, in_share: bool, now: float, out: Outgoing
    ) -> None:
        """Send the next symbols of a request, or end it with a refusal."""
        client = request.client
        found = self._source.find(*request.block, now)
        if isinstance(found, str):
            reason: str | None = found
        elif found.k != len(request.symbols):
            reason = "unknown"
        else:
            reason = "quota" if client.quota is not None and client.quota.ready_at > now else None
        if reason is not None:
            lane.remove(request)
            out.append(_refusal(lane, request, reason))
            return
        assert not isinstance(found, str)

        size = found.block.symbol_size + PACKET_OVERHEAD
        buckets = [b for b in (self._link, client.quota, lane.share if in_share else None) if b]
        count = min([MAX_BURST - len(out), *(int(b.credit(now) // size) + 1 for b in buckets)])
        indices = list(islice(request.symbols.search(1), count))
        request.symbols[indices], request.sent[indices] = 0, 1
        packets = found.answer(DopingRequest(found.block, tuple(indices)))
        out += [(packet, client.address) for packet in packets]
        for bucket in buckets:
            bucket.spend(len(indices) * size, now)
        lane.answers += len(indices)
        lane.bytes_out += len(indices) * size
        if not request.symbols.any():
            lane.remove(request)
            if now - request.arrived > NOTICEABLE_WAIT:
                _ignore_crossing_repeats(request, now)


def _name(address: Hashable) -> bytes:
    """An address as bytes. An IPv6 address comes with a flow label, which may change."""
    name = repr(address[:2] if isinstance(address, tuple) else address).encode()
    return name if len(name) <= lib.FC_STREAM_MAX_ADDRESS else hashlib.sha256(name).digest()


def _ignore_crossing_repeats(request: Request, now: float) -> None:
    """A client that had to wait is repeating itself. Answering twice would double an overload."""
    answered = request.client.answered
    answered.pop(request.block, None)
    answered[request.block] = now + min(request.round_trip, DEFAULT_WAIT)
    if len(answered) > 8:
        del answered[next(iter(answered))]


def _refusal(lane: Lane, request: Request, reason: str) -> tuple[bytes, Any]:
    lane.refusals += 1
    out = ffi.new("uint8_t[]", PACKET_OVERHEAD)
    lib.fc_refusal_write(out, *request.block, REFUSAL_CODES[reason], *request.echo)
    return ffi.buffer(out)[:], request.client.address


def _total(lanes: list[Lane]) -> ServiceStats:
    counters = ("requests", "answers", "bytes_out", "refusals", "dropped")
    return ServiceStats(
        clients=sum(len(lane.clients) for lane in lanes),
        waiting=sum(len(lane.waiting) for lane in lanes),
        **{name: sum(getattr(lane, name) for lane in lanes) for name in counters},
    )
