"""Receivers whose broadcast is simulated, and which repair through a real web server."""

import time

from fountain_codec.loss import LossModel
from fountain_codec.net.repairing.publisher import Publisher
from fountain_codec.net.repairing.repair_paths import RepairPaths
from fountain_codec.net.repairing.web_repair import WebBlocks
from fountain_codec.net.udp.sealing import KeySettings
from fountain_codec.stream import (
    BlockStore,
    Datagram,
    RepairClient,
    RepairMessage,
    StreamDecoder,
    StreamEncoder,
    StreamEnded,
)
from fountain_codec.stream.events import Event
from tools.bench.rigs.live import PATIENCE
from tools.bench.rigs.web import Web


class Viewer:
    """A receiver whose broadcast is simulated, and whose repairs are real."""

    def __init__(self, url: str, seed: int, latency: float, key: bytes | None = None) -> None:
        self.played: list[bytes] = []
        self.has_ended = False
        self.decoder = StreamDecoder(latency, repair=RepairClient())
        self.web = WebBlocks(url, KeySettings(key))
        self.paths = RepairPaths(self.web, False, lambda: None)
        self.paths.is_live = True
        self._loss = LossModel(0.05, 8, seed)

    def hear(self, packets: list[bytes], now: float) -> None:
        self._handle(
            self.decoder.feed_many([p for p in packets if not self._loss.drop()], now), now
        )
        for reply in self.paths.take():
            self._handle(self.decoder.feed_repair(reply, now), now)

    def _handle(self, events: list[Event], now: float) -> None:
        self.played += [event.data for event in events if isinstance(event, Datagram)]
        self.paths.route([event.data for event in events if isinstance(event, RepairMessage)], now)
        self.has_ended |= any(isinstance(event, StreamEnded) for event in events)


def broadcast(
    web: Web, viewers: list[Viewer], frames: list[list[bytes]], key: bytes | None = None
) -> int:
    """Sends a frame every 40 ms with no parity, until all have the end. Returns the blocks."""
    store = BlockStore(keep=PATIENCE)
    encoder = StreamEncoder("rapid", overhead=0, store=store)
    publisher = Publisher(web.folder, encoder, store, PATIENCE, KeySettings(key))
    try:
        start = time.monotonic()
        for step in range(len(frames) + round(PATIENCE / 0.04)):
            time.sleep(max(0.0, start + step * 0.04 - time.monotonic()))
            now = time.monotonic()
            if step < len(frames):
                packets = encoder.feed_many(frames[step], now)
            else:
                packets = encoder.finish(now) + encoder.tick(now)
            publisher.check()
            for viewer in viewers:
                viewer.hear(packets, time.monotonic())
            if all(viewer.has_ended for viewer in viewers):
                break
    finally:
        publisher.close()
        for viewer in viewers:
            viewer.web.close()
    return encoder.stats.blocks
