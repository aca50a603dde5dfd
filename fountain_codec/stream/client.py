"""The repair client: verifies its address ahead of need, sends requests and repeats them."""

import math
import secrets
from collections import OrderedDict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from bitarray import bitarray

from ..block.events import DopingRequest, PacketRejected
from ..block.native import Buffer
from ..wire import messages, packet
from ..wire.block_info import BlockInfo
from ..wire.limits import MAX_INDEX, check_range
from ..wire.messages import COOKIE_SIZE, WORD, Message, Standing
from ..wire.packet import InvalidPacket, Kind, Packet
from . import tokens
from .checks import as_bytes
from .events import Refused

MAX_IN_FLIGHT = 64  # blocks
RENEW_INTERVAL = 10.0
MAX_RETRY_INTERVAL = 1.0
FIRST_TIMEOUT = 0.05  # until a round trip has been measured
# A request holds a bitmap of the first symbols or a list of later ones. Both fit the least MTU.
BITMAP_SYMBOLS, LIST_SYMBOLS = 2400, 150

_STANDINGS = {item.value: item.name.lower().replace("_", "-") for item in Standing}


@dataclass(frozen=True, slots=True, kw_only=True)
class ClientStats:
    """A repair client's counters at one moment. docs/stream-api.md explains each."""

    messages: int
    requests: int
    repeats: int
    answers: int
    refusals: int
    rejected: int


@dataclass(slots=True)
class _Want:
    """What is outstanding of one block. With no `info`, so is every symbol after the bits."""

    info: BlockInfo | None
    symbols: bitarray
    deadline: float
    due: float
    sent: int = 0
    unanswered: int = 0


class RepairClient:
    """Talks to one repair service. Give it to a StreamDecoder, or drive it with `ask`."""

    def __init__(self, token: str | None = None) -> None:
        self._token = None if token is None else tokens.read_token(token)
        self._nonce = secrets.randbits(32)
        self._cookie: bytes | None = None
        self._standing = int(Standing.UNVERIFIED)
        self._round_trips: deque[float] = deque(maxlen=4)
        self._hello_due: float | None = None
        self._hellos_unanswered = 0
        self._wants: OrderedDict[tuple[int, int], _Want] = OrderedDict()
        self._due = math.inf  # no request is due before this
        self._messages = self._requests = self._repeats = 0
        self._answers = self._refusals = self._rejected = 0

    @property
    def standing(self) -> str:
        """What the service last said of this client and its token."""
        return _STANDINGS.get(self._standing, "best-effort")

    @property
    def round_trip(self) -> float | None:
        """Seconds, or None until the service has answered."""
        # The least of a few, since a busy moment inflates a sample and would delay repeats.
        return min(self._round_trips, default=None)

    @property
    def pending(self) -> int:
        """The blocks with symbols outstanding."""
        return len(self._wants)

    @property
    def stats(self) -> ClientStats:
        return ClientStats(**{name: getattr(self, f"_{name}") for name in ClientStats.__slots__})

    @property
    def next_tick(self) -> float | None:
        """When to call `tick`. None before the first call, which starts verification."""
        return None if self._hello_due is None else min(self._hello_due, self._due)

    def ask(self, request: DopingRequest, now: float, deadline: float | None = None) -> None:
        """Ask until the symbols arrive, the block expires or `deadline` passes.

        This replaces an earlier request for the block. The next `tick` sends it.
        """
        block = request.block
        if not request.indices:
            raise ValueError("request must name at least one symbol")
        symbols = bitarray(block.k)
        symbols[[check_range("index", n, 0, block.k - 1) for n in request.indices]] = 1
        until = math.inf if deadline is None else deadline
        self._want((block.stream, block.number), block, symbols, now, until)

    def cancel(self, stream: int, number: int) -> None:
        """Stop asking for a block."""
        if self._wants.pop((stream, number), None) and len(self._wants) >= MAX_IN_FLIGHT:
            self._due = min(
                self._due, next(islice(self._wants.values(), MAX_IN_FLIGHT - 1, None)).due
            )

    def tick(self, now: float) -> list[bytes]:
        """Return the datagrams to send to the service now."""
        out = self._due_requests(now) if now >= self._due else []
        if self._hello_due is None or now >= self._hello_due:
            out.append(self._hello(now, math.inf))
            self._hello_due = now + self._backed_off(self._hellos_unanswered)
            self._hellos_unanswered += 1
        self._messages += len(out)
        return out

    def feed(self, datagram: Buffer, now: float) -> list[bytes | Refused | PacketRejected]:
        """Take a datagram from the service. A doped packet comes back as it is, for a decoder."""
        data = as_bytes("datagram", datagram)
        result = self._read(data, now)
        if isinstance(result, Packet):
            return [data] if result.kind == Kind.DOPED else []
        return [] if result is None else [result]

    def _want(
        self, key: tuple[int, int], info: BlockInfo | None, bits: bitarray, now: float, until: float
    ) -> None:
        is_queued = key not in self._wants and len(self._wants) >= MAX_IN_FLIGHT
        self._wants[key] = _Want(info, bits, until, now)
        if not is_queued:
            self._due = min(self._due, now)
        if self._cookie is None:
            self._greet(now)

    def _ask_for_all(self, stream: int, number: int, now: float) -> None:
        """Ask for a whole block of which no packet has come."""
        self._want((stream, number), None, bitarray(), now, math.inf)

    def _is_asking(self, stream: int, number: int) -> bool:
        return (stream, number) in self._wants

    def _greet(self, now: float) -> None:
        """Send a hello soon: the service may be new, or may know what the broadcast did not say."""
        if self._hello_due is None or self._hello_due > now + self._timeout():
            self._hello_due = now
        self._hellos_unanswered = 0

    def _timeout(self) -> float:
        return 1.25 * min(self._round_trips) + 0.01 if self._round_trips else FIRST_TIMEOUT

    def _backed_off(self, unanswered: int) -> float:
        timeout = self._timeout()
        return min(
            timeout * 2.0 ** min(max(0, unanswered - 4), 8), max(timeout, MAX_RETRY_INTERVAL)
        )

    def _hello(self, now: float, deadline: float) -> bytes:
        round_trip, payload = self.round_trip or 0.0, self._cookie or bytes(COOKIE_SIZE)
        if self._token is not None:
            payload += tokens.prove(self._token, payload)
        useful = min(max(deadline - now - round_trip, 0.001), 3600)
        hello = Packet(
            kind=Message.HELLO,
            index=min(round(round_trip * 1000), MAX_INDEX),
            seed=self._nonce,
            length=0 if deadline == math.inf else round(useful * 1000),
            checksum=_clock(now),
            payload=payload,
        )
        return messages.write(hello)

    def _in_flight(self) -> Iterator[tuple[tuple[int, int], _Want]]:
        return islice(self._wants.items(), MAX_IN_FLIGHT)

    def _due_requests(self, now: float) -> list[bytes]:
        out: list[bytes] = []
        while over := [key for key, want in self._in_flight() if want.deadline <= now]:
            for key in over:
                del self._wants[key]
        self._due = math.inf
        if self._cookie is None:
            return out
        timeout = self._timeout()
        for key, want in self._in_flight():
            if want.due <= now:
                hello = self._hello(now, want.deadline)
                out += [hello + messages.write(request) for request in _requests(key, want)]
                self._repeats += want.sent > 0
                self._requests += want.sent == 0
                want.sent += 1
                want.unanswered += 1
                # Near the deadline there are few round trips left, so attempts overlap.
                hurried = want.sent > 2 and want.deadline - now < 8 * timeout
                want.due = now + (timeout / 2 if hurried else self._backed_off(want.unanswered))
            self._due = min(self._due, want.due, want.deadline)
        return out

    def _read(self, data: bytes, now: float) -> Packet | Refused | PacketRejected | None:
        try:
            message = messages.parse(data)
            if message.kind in (Message.WELCOME, Message.REFUSAL) and message.seed != self._nonce:
                raise InvalidPacket("foreign")
        except InvalidPacket as error:
            self._rejected += 1
            return PacketRejected(error.reason)
        if message.kind == Message.WELCOME:
            self._welcomed(message, now)
            return None
        if message.kind == Message.REFUSAL:
            self._refusals += 1
            reason = messages.REFUSAL_REASONS.get(message.index, "busy")
            if reason == "expired":
                self.cancel(message.stream, message.block)
            return Refused(message.stream, message.block, reason)
        if message.kind == Kind.DOPED:
            self._answered(message, now)
        return message

    def _welcomed(self, welcome: Packet, now: float) -> None:
        if (elapsed := (_clock(now) - welcome.checksum) & WORD) < 10 * 1_000_000:
            self._round_trips.append(elapsed / 1e6)
        is_new, self._cookie = welcome.payload != self._cookie, welcome.payload
        self._standing = welcome.index
        if welcome.index != Standing.UNVERIFIED:
            self._hello_due, self._hellos_unanswered = now + RENEW_INTERVAL, 0
        elif is_new:
            # The service dropped whatever came with the old cookie.
            self._hello_due = now
            for want in self._wants.values():
                want.due = now
        if self._wants:
            self._due = now

    def _answered(self, doped: Packet, now: float) -> None:
        self._answers += 1
        want = self._wants.get((doped.stream, doped.block))
        if want is None:
            return
        info = doped.block_info()
        if want.info is None:
            rest = max(0, info.k - len(want.symbols))
            want.info, want.symbols = info, want.symbols[: info.k] + ~bitarray(rest)
        if info == want.info and want.symbols[doped.index]:
            want.symbols[doped.index] = 0
            want.unanswered = 0
            want.due = max(want.due, now + self._timeout() / 2)  # the rest may be on its way
        if not want.symbols.any():
            self.cancel(doped.stream, doped.block)


def _clock(now: float) -> int:
    return round(now * 1e6) & WORD


def _requests(key: tuple[int, int], want: _Want) -> Iterator[Packet]:
    if want.info is None:
        yield packet.open_request(*key, tuple(want.symbols.search(1)), len(want.symbols))
        return
    if first := tuple(want.symbols.search(1, 0, BITMAP_SYMBOLS)):
        yield packet.request(want.info, first)
    later = want.symbols.search(1, BITMAP_SYMBOLS)
    while some := tuple(islice(later, LIST_SYMBOLS)):
        yield packet.request(want.info, some)
