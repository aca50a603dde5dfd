"""One turn of `tools.bench stream speed`, which prints microseconds of CPU as JSON.

It uses released names only, so that all but `encrypted` also runs on the release.
"""

import json
import random
import sys
import time
from typing import Any

from fountain_codec import DopingRequest
from fountain_codec.stream import (
    BlockStore,
    Opener,
    RepairClient,
    RepairService,
    Sealer,
    StreamDecoder,
    StreamEncoder,
)

SIZE, BATCH, BATCHES, LOSS = 1316, 32, 1000, 0.05
CLIENTS, REQUESTS, ASKED = 50, 5000, 3
KEY = bytes(32)


def time_ends(code: str, is_sealed: bool, **sealing: Any) -> dict[str, float]:
    """For each datagram, at 400 Mbit/s. tests/embed/programs/stream_speed.c does the same."""
    encoder, decoder = StreamEncoder(code, store=BlockStore(keep=0.1)), StreamDecoder(latency=0.1)
    sealer, opener, chance = Sealer(KEY, **sealing), Opener(KEY, **sealing), random.Random(0)
    batch = [chance.randbytes(SIZE) for _ in range(BATCH)]
    sending = receiving = 0.0
    for step in range(BATCHES):
        now = step * BATCH * SIZE * 8 / 400e6
        start = time.thread_time()
        packets: list[Any] = encoder.feed_many(batch, now)
        if is_sealed:
            packets = [sealer.seal(packet, now) for packet in packets]
        sending += time.thread_time() - start
        packets = [packet for packet in packets if chance.random() >= LOSS]
        start = time.thread_time()
        if is_sealed:
            packets = [opener.open(packet, now) for packet in packets]
        decoder.feed_many(packets, now)
        receiving += time.thread_time() - start
    stats = decoder.stats
    if stats.rejected or stats.datagrams < 0.8 * BATCH * BATCHES:
        raise SystemExit(f"{code} did not decode: {stats}")
    return {
        "send": sending * 1e6 / (BATCH * BATCHES),
        "receive": receiving * 1e6 / (BATCH * BATCHES),
    }


def time_service() -> dict[str, float]:
    """For each request, from verified clients that ask for a few symbols of recent blocks."""
    store, chance = BlockStore(), random.Random(0)
    encoder, service = StreamEncoder(k=76, store=store, stream=1), RepairService(store)
    encoder.feed_many([chance.randbytes(SIZE) for _ in range(76 * 10)], 0)
    requests = []
    for number in range(CLIENTS):
        client, address = RepairClient(), ("192.0.2.1", 1024 + number)
        for _ in range(2):
            client.feed(service.feed(client.tick(0)[0], address, 0)[0][0], 0)
        found = store.find(1, number % 10, 0)
        assert not isinstance(found, str)
        client.ask(DopingRequest(found.block, tuple(sorted(chance.sample(range(76), ASKED)))), 0)
        requests.append((client.tick(0)[0], address))
    start, answers = time.thread_time(), 0
    for request, address in requests * (REQUESTS // CLIENTS):
        answers += len(service.feed(request, address, 0.1))
    seconds = time.thread_time() - start
    if answers != ASKED * REQUESTS:
        raise SystemExit(f"the service gave {answers} answers")
    return {"request": seconds * 1e6 / REQUESTS}


if __name__ == "__main__":
    task = sys.argv[1:]
    if task == ["service"]:
        print(json.dumps(time_service()))
    elif "encrypted" in task:
        print(json.dumps(time_ends(task[0], True, encrypt=True)))
    else:
        print(json.dumps(time_ends(task[0], "sealed" in task)))
