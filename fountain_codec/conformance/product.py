"""This codec's side of the protocol."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Literal

from ..block.decoder import BlockDecoder
from ..block.encoder import BlockEncoder
from ..block.events import DopingRequest, PacketRejected
from ..stream import BlockStore, RepairClass, RepairService, StreamEncoder
from ..wire.limits import CODE_NAMES
from . import product_block, product_files, product_stream
from .protocol import Reply, spell, to_bytes
from .runner import OPTIONAL


class Product:
    _encoder: BlockEncoder
    _decoder: BlockDecoder
    _service: RepairService

    def __init__(self) -> None:
        self._commands: dict[str, Callable[..., Reply]] = {
            **product_block.COMMANDS,
            **product_files.COMMANDS,
            **product_stream.COMMANDS,
            "hello": lambda version: ["ok", *_supported_groups()],
            "encoder": self._start_encoder,
            "packet": lambda index: ["ok", self._encoder.packet(int(index))],
            "answer": lambda request: ["ok", *map(bytes, self._encoder.answer(to_bytes(request)))],
            "decoder": self._start_decoder,
            "feed": self._feed,
            "finish": self._finish,
            "service": self._start_service,
            "serve": self._serve,
        }

    def exchange(self, line: str) -> str:
        command, *arguments = line.split()
        try:
            return spell(self._commands[command](*arguments))
        except ValueError as error:
            return f"error {error}"

    def _start_encoder(self, *arguments: str) -> Reply:
        live, code, permanent, stream, number, seed, size = map(int, arguments[:-1])
        data, name = to_bytes(arguments[-1]), CODE_NAMES[code]
        self._encoder = BlockEncoder(
            data, size, name, seed, permanent, stream=stream, number=number, live=bool(live)
        )
        return ["ok"]

    def _start_decoder(self, _packet: str) -> Reply:
        self._decoder = BlockDecoder()
        return ["ok"]

    def _feed(self, packet: str) -> Reply:
        for event in self._decoder.feed(to_bytes(packet)):
            if isinstance(event, PacketRejected):
                return ["reject", event.reason]
        return ["ok"]

    def _finish(self) -> Reply:
        for event in self._decoder.flush():
            if isinstance(event, DopingRequest):
                return ["request", event.to_bytes()]
        return ["complete", self._decoder.data()] if self._decoder.complete else ["corrupt"]

    def _start_service(self, key: str, name: str, now: str) -> Reply:
        self._service = RepairService(
            _store_with(self._encoder) or _OneBlock(self._encoder),
            classes=[RepairClass(name)],
            token_key=to_bytes(key),
            epoch=int(now),
        )
        return ["ok"]

    def _serve(self, client: str, datagram: str) -> Reply:
        sent = self._service.feed(to_bytes(datagram), client, 0.0)
        return ["ok", *(bytes(reply) for reply, address in sent if address == client)]


def _supported_groups() -> list[str]:
    return [group for group in OPTIONAL if group != "encrypted" or find_spec("cryptography")]


def _store_with(encoder: BlockEncoder) -> BlockStore | None:
    """The store of a sender that has broadcast just this block, if a sender can make it.

    Only a sender's own store has a heartbeat for the service to pass on.
    """
    block, store = encoder.block, BlockStore()
    sender = StreamEncoder(block.code, store=store, stream=block.stream)
    symbols = [encoder.packet(index) for index in range(block.k)]
    sender.feed_many(product_stream.receive(symbols).datagrams, 0.0)
    sender.flush(0.0)
    made = store.find(block.stream, block.number, 0.0)
    return store if isinstance(made, BlockEncoder) and made.block == block else None


@dataclass(frozen=True)
class _OneBlock:
    encoder: BlockEncoder

    def find(self, stream: int, number: int, now: float) -> BlockEncoder | Literal["unknown"]:
        block = self.encoder.block
        return self.encoder if (stream, number) == (block.stream, block.number) else "unknown"
