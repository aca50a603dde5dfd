"""A fountain erasure codec with doping. docs/python.md lists the public names."""

from typing import TYPE_CHECKING

from . import lazy

__version__ = "1.1.0"

if TYPE_CHECKING:
    from .block.batch import PacketBatch
    from .block.decoder import BlockDecoder, DecoderStats
    from .block.encoder import BlockEncoder
    from .block.events import BlockComplete, BlockCorrupt, DopingRequest, PacketRejected
    from .wire.block_info import BlockInfo

__all__ = [
    "BlockComplete",
    "BlockCorrupt",
    "BlockDecoder",
    "BlockEncoder",
    "BlockInfo",
    "DecoderStats",
    "DopingRequest",
    "PacketBatch",
    "PacketRejected",
]

_HOMES = {
    "BlockComplete": ".block.events",
    "BlockCorrupt": ".block.events",
    "BlockDecoder": ".block.decoder",
    "BlockEncoder": ".block.encoder",
    "BlockInfo": ".wire.block_info",
    "DecoderStats": ".block.decoder",
    "DopingRequest": ".block.events",
    "PacketBatch": ".block.batch",
    "PacketRejected": ".block.events",
}

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy.hooks(__name__, _HOMES)
