"""Live streams and files over UDP, on asyncio. docs/live.md describes these names."""

from .receiving.receiver import Receiver
from .sending.sender import Sender
from .stats import ReceiverStats, SenderStats

__all__ = ["Receiver", "ReceiverStats", "Sender", "SenderStats"]
