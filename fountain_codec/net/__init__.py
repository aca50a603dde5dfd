"""Live streams and files over UDP, on asyncio. docs/live.md describes these names."""

from .receiver import Receiver
from .sender import Sender
from .stats import ReceiverStats, SenderStats

__all__ = ["Receiver", "ReceiverStats", "Sender", "SenderStats"]
