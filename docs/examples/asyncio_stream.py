"""A sender and a receiver in one asyncio program."""

import asyncio
from collections.abc import AsyncIterator

from fountain_codec.net import Receiver, Sender


async def readings() -> AsyncIterator[bytes]:
    for number in range(5):
        yield f"reading {number}".encode()
        await asyncio.sleep(0.05)


async def main() -> None:
    receiver = Receiver("udp://127.0.0.1:0", print)  # port 0: any free one
    sender = Sender(readings(), receiver.address)
    _, stats = await asyncio.gather(sender.run(), receiver.run())
    print(f"complete: {stats.complete}")


asyncio.run(main())
