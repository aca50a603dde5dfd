"""H.264 from PyAV through the stream API, across a simulated link that loses 10% of its packets.

Each encoded frame is one datagram. The stream API does no I/O, so an app supplies its own transport
and clock; here they are a function call and the frame count.
"""

import random
from collections import deque
from fractions import Fraction

import av
import numpy as np

from fountain_codec.stream import (
    BlockStore,
    Datagram,
    Gap,
    RepairClient,
    RepairMessage,
    RepairService,
    StreamDecoder,
    StreamEncoder,
)

FRAMES, RATE, WIDTH, HEIGHT = 90, 30, 320, 180

camera = av.CodecContext.create("libx264", "w")
assert isinstance(camera, av.VideoCodecContext)
camera.width, camera.height, camera.pix_fmt = WIDTH, HEIGHT, "yuv420p"
camera.time_base, camera.bit_rate = Fraction(1, RATE), 1_000_000
camera.options = {"preset": "ultrafast", "tune": "zerolatency"}
screen = av.CodecContext.create("h264", "r")
texture = np.random.default_rng(1).integers(0, 256, (HEIGHT, WIDTH, 3), np.uint8)

store = BlockStore()
encoder = StreamEncoder("soliton", overhead=0.15, store=store)
service = RepairService(store)
decoder = StreamDecoder(latency=0.5, repair=RepairClient())
chance = random.Random(1)
shown = 0


def carry(packets: list[bytes], now: float) -> None:
    """Broadcast packets, and act on what the decoder makes of them."""
    global shown
    events = deque(decoder.tick(now))
    events += decoder.feed_many([packet for packet in packets if chance.random() >= 0.1], now)
    while events:
        event = events.popleft()
        if isinstance(event, Datagram):
            shown += len(screen.decode(av.Packet(event.data)))
        elif isinstance(event, RepairMessage):
            for answer, _ in service.feed(event.data, "viewer", now):
                events += decoder.feed_repair(answer, now)
        elif isinstance(event, Gap):
            print(f"lost block {event.block}")


for number in range(FRAMES):
    now = number / RATE
    frame = av.VideoFrame.from_ndarray(np.roll(texture, 3 * number, axis=1), format="rgb24")
    frame.pts = number
    carry(encoder.feed_many(map(bytes, camera.encode(frame)), now), now)

carry(encoder.finish(now), now)
while encoder.next_tick is not None:
    now += 0.01
    carry(encoder.tick(now), now)

stats = decoder.stats
print(f"showed {shown} of {FRAMES} frames; lost {stats.loss:.0%} of packets; doped {stats.doped}")
