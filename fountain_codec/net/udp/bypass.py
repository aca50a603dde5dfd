"""Lets C carry a live stream while the loop is idle: c_src/python/udp_bypass.h.

It knows no key and no rate, and must not run while earlier output still waits.
"""

import socket

from ..._core import ffi, lib
from ...block.batch import PacketBatch, prefixes
from ...block.native import CData
from ...stream import StreamDecoder, StreamEncoder, engine
from ...stream.decoder import receiver_of
from ...stream.encoder import sender_of
from .batches import NOTHING
from .outlet import Outlet
from .pacing import BURST_TIME, CEILING


class Bypass:
    """From `sock` through an engine to an outlet or a file. `state` says what the last run did."""

    def __init__(
        self, sock: socket.socket, output: engine.OutputBatch, target: Outlet | int
    ) -> None:
        self.state = state = ffi.new("fc_bypass *")
        self.own = {sock.fileno()}
        self.output = output
        state.input, state.service, state.batch = sock.fileno(), -1, output.batch
        state.buffer = self._buffer = engine.reserve(lib.FC_UDP_SLOTS * lib.FC_UDP_SLOT_SIZE)
        state.burst = int(CEILING / 8 * BURST_TIME)
        if isinstance(target, Outlet):
            state.peer = target.state
        else:
            state.file = target
        self.first_inputs = prefixes(self._buffer, state.offsets, state.sizes)

    def run(self, watched: set[int], until: float) -> PacketBatch:
        """Returns the output that is left, which is valid until the engine next runs."""
        others = list(watched - self.own)
        lib.fc_bypass_run(self.state, others, len(others), engine.microseconds(until))
        sent, count = self.state.sent, self.output.batch.count
        return self.output.first(count)[sent:] if sent < count else NOTHING

    @property
    def heard(self) -> float | None:
        return engine.seconds(self.state.heard)


class SenderBypass(Bypass):
    def __init__(self, sock: socket.socket, encoder: StreamEncoder, outlet: Outlet) -> None:
        sender, output = sender_of(encoder)
        super().__init__(sock, output, outlet)
        self.state.sender = sender

    def finish(self, take: engine.Take) -> None:
        """Let the engine do the rest of what it was at."""
        state, batch = self.state, self.output.batch
        inputs: tuple[CData, ...] = state.buffer, state.offsets, state.sizes, state.count
        while state.result:
            state.result = lib.fc_sender_run(
                state.sender, batch, *inputs, state.now, state.action, False
            )
            take(self.output.first(batch.count))


class ReceiverBypass(Bypass):
    def __init__(
        self,
        sock: socket.socket,
        decoder: StreamDecoder,
        target: Outlet | int,
        service: socket.socket | None,
    ) -> None:
        receiver, output = receiver_of(decoder)
        super().__init__(sock, output, target)
        self.state.receiver = receiver
        if service:
            self.state.service = service.fileno()
            self.own.add(service.fileno())

    def unfinished(self) -> tuple[PacketBatch, PacketBatch, bool]:
        """A packet that was rejected, if any; those not yet taken; whether they are repairs."""
        state, taken = self.state, self.output.batch.taken
        if not state.result:
            return NOTHING, NOTHING, False
        packets = self.first_inputs(state.count)
        rejected = packets[taken - 1 : taken] if state.result < 0 else NOTHING
        return rejected, packets[taken:], state.action == lib.FC_FROM_SERVICE
