"""A fountain erasure codec with doping. docs/python.md lists the public names."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "1.0.0"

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

# Names load on first use, so that `fcodec --version` does not pay for numpy and construct.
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

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(_HOMES[name], __name__), name)
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
