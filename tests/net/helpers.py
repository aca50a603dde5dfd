import asyncio
import random

from fountain_codec.link import Faults
from fountain_codec.net import Receiver, Sender
from fountain_codec.net.relay import Relay
from fountain_codec.net.udp import address
from tools.bench.rigs.live import ANY_PORT, free_address

KEY = b"a key of enough bytes"
PATIENT = 10.0  # a latency that a busy machine keeps; it is used up only when data is lost


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def run(coroutine):
    return asyncio.run(asyncio.wait_for(coroutine, 60))


async def each(datagrams, pause=0.0):
    for datagram in datagrams:
        yield datagram
        await asyncio.sleep(pause)


async def until(condition):
    while not condition():
        await asyncio.sleep(0.005)


class Transfer:
    """A sender, a lossy link and a receiver in this process."""

    def __init__(self, source, sink, *, repair=False, send=(), recv=(), **faults):
        send, recv = dict(send), {"latency": PATIENT, **dict(recv)}
        if repair:
            send["repair_listen"] = recv["repair"] = free_address()
            send.setdefault("linger", 60)
        self.receiver = Receiver(ANY_PORT, sink, **recv)
        ends = address.parse(ANY_PORT), address.parse(self.receiver.address)
        self.link = Relay(*ends, Faults(**faults), Faults())
        self.sender = Sender(source, str(self.link.address), **send)

    async def run(self):
        """The receiver's result. The sender is not waited for."""
        others = [asyncio.ensure_future(job.run()) for job in (self.link, self.sender)]
        try:
            return await self.receiver.run()
        finally:
            for task in others:
                task.cancel()
            for result in await asyncio.gather(*others, return_exceptions=True):
                if isinstance(result, Exception):
                    raise result


def transfer(*args, **options):
    return run(Transfer(*args, **options).run())
