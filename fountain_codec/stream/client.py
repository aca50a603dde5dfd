"""The repair client: verifies its address ahead of need, sends requests and repeats them."""

import secrets
import threading
from dataclasses import dataclass

from bitarray import bitarray

from .._core import ffi, lib
from ..block.events import DopingRequest, PacketRejected
from ..block.native import Buffer, CData, to_c_block
from ..wire import messages
from ..wire.limits import MAX_BLOCK_NUMBER, MAX_STREAM, check_range
from ..wire.messages import Message, Standing
from ..wire.packet import Kind
from . import engine, tokens
from .checks import as_bytes
from .crypto import Mac
from .events import Refused

_MEMORY = 2**23  # a thousand requests for the largest blocks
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


class SharedClient:
    """The C client, also for a stream decoder. Both take one lock: C has no GIL."""

    def __init__(self, token: str | None) -> None:
        config = engine.configured("client", nonce=secrets.randbits(32))
        signed = None if token is None else tokens.read_token(token)
        self.mac = Mac(signed.mac if signed else b"")
        if signed:
            config.claims = claims = ffi.from_buffer("uint8_t[]", signed.claims)
            config.claims_size = len(claims)
            config.mac, config.secret = self.mac.callback
        self._memory = engine.reserve(_MEMORY)
        self.handle = engine.create("client", self._memory, config)
        self.stats = lib.fc_stream_client_get_stats(self.handle)
        self.lock = threading.RLock()

    def ask(self, block: CData, symbols: bitarray, now: float, deadline: float | None) -> None:
        time = engine.microseconds(now)
        until = (
            engine.NEVER if deadline in (None, float("inf")) else engine.microseconds(deadline or 0)
        )
        with self.lock:
            if not (place := lib.fc_client_ask(self.handle, block, len(symbols), 0, time, until)):
                raise MemoryError(f"{self.stats.pending} blocks are being asked for already")
            ffi.memmove(place, symbols.tobytes(), symbols.nbytes)

    def ask_for_whole_block(self, stream: int, number: int, now: float) -> None:
        """For a block of which no packet has come."""
        self.ask(ffi.new("fc_block *", {"stream": stream, "number": number}), bitarray(), now, None)


class RepairClient:
    """Talks to one repair service. Give it to a StreamDecoder, or drive it with `ask`."""

    def __init__(self, token: str | None = None) -> None:
        self._shared, self._token = SharedClient(token), token
        self._packet = ffi.new("fc_packet *")
        self._message = ffi.new("uint8_t[]", lib.FC_STREAM_MAX_MESSAGE)

    def __reduce__(self) -> tuple[object, ...]:
        return engine.remade(self, self.stats.messages or self.pending, self._token)

    @property
    def standing(self) -> str:
        """What the service last said of this client and its token."""
        return _STANDINGS.get(self._shared.stats.standing, "best-effort")

    @property
    def round_trip(self) -> float | None:
        """Seconds, or None until the service has answered."""
        return engine.seconds(self._shared.stats.round_trip)

    @property
    def pending(self) -> int:
        """The blocks with symbols outstanding."""
        return int(self._shared.stats.pending)

    @property
    def stats(self) -> ClientStats:
        return ClientStats(**engine.counters(self._shared.stats, ClientStats))

    @property
    def next_tick(self) -> float | None:
        """When to call `tick`. None before the first call, which starts verification."""
        with self._shared.lock:
            return engine.seconds(lib.fc_client_deadline(self._shared.handle))

    def ask(self, request: DopingRequest, now: float, deadline: float | None = None) -> None:
        """Ask until the symbols arrive, the block expires or `deadline` passes.

        This replaces an earlier request for the block. The next `tick` sends it.
        """
        block = request.block
        if not request.indices:
            raise ValueError("request must name at least one symbol")
        symbols = bitarray(block.k, endian="big")
        symbols[[check_range("index", n, 0, block.k - 1) for n in request.indices]] = 1
        self._shared.ask(to_c_block(block), symbols, now, deadline)

    def cancel(self, stream: int, number: int) -> None:
        """Stop asking for a block."""
        if 0 <= stream <= MAX_STREAM and 0 <= number <= MAX_BLOCK_NUMBER:
            with self._shared.lock:
                lib.fc_client_cancel(self._shared.handle, stream, number)

    def tick(self, now: float) -> list[bytes]:
        """Return the datagrams to send to the service now."""
        time, out = engine.microseconds(now), []
        with self._shared.lock:
            while size := lib.fc_client_pop(self._shared.handle, time, self._message):
                out.append(ffi.buffer(self._message, size)[:])
        return out

    def feed(self, datagram: Buffer, now: float) -> list[bytes | Refused | PacketRejected]:
        """Take a datagram from the service. A doped packet comes back as it is, for a decoder."""
        data, time, packet = as_bytes("datagram", datagram), engine.microseconds(now), self._packet
        with self._shared.lock:
            status = lib.fc_client_push(self._shared.handle, packet, data, len(data), time)
            if self._shared.mac.check(status):
                return [PacketRejected(messages.status_name(status))]
            if packet.kind == Message.REFUSAL:
                reason = messages.REFUSAL_REASONS.get(packet.index, "busy")
                return [Refused(packet.block.stream, packet.block.number, reason)]
            return [data] if packet.kind == Kind.DOPED else []


def shared(client: RepairClient) -> SharedClient:
    return client._shared
