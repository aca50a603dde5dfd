import base64
import random
import re
import select
import socket
import subprocess
import time
from typing import NamedTuple

from fountain_codec.stream import StreamEncoder
from tools.bench.rigs.live import ANY_PORT, PATIENCE, Command, endpoint, free_address

KEY = "0123456789abcdef-a-key-for-tests"
TAP = "fakesink name=tap sync=false async=false"
# 100 buffers a second, which all differ.
TICKS = "audiotestsrc is-live=true wave=white-noise samplesperbuffer=441"


class Buffer(NamedTuple):
    time: float
    running_time: float
    is_discont: bool
    data: bytes


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def broadcast(datagrams, interval=0.001, ends=True):
    encoder = StreamEncoder("rapid", overhead=0)
    packets = [p for n, data in enumerate(datagrams) for p in encoder.feed(data, n * interval)]
    return packets + (encoder.finish if ends else encoder.flush)(len(datagrams) * interval)


def numbered(count):
    return [noise(100, n) for n in range(count)]


def transport_stream(count, size=188):
    start = bytes(4 if size == 192 else 0) + b"G"
    return [start + noise(size - len(start), n).replace(b"G", b"g") for n in range(count)]


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.03)
    return result


class Pipeline:
    """driver.c, playing a pipeline. The element under test is named `it`."""

    def __init__(self, rig, started, text, *, prefix=(), state="PLAYING"):
        path = rig.new_path(".log")
        with path.open("wb") as log:
            self.process = rig.start(
                *prefix, "driver", text, stdin=subprocess.PIPE, stdout=log, stderr=log
            )
        self._command, self._asked = Command(self.process, path, path), 0
        self.expect, self.may_fail = self._command.expect, False
        started.append(self)
        self.result = self.ask("state", state)

    def ask(self, *words):
        self._asked += 1
        self.process.stdin.write(" ".join(map(str, words)).encode() + b"\n")
        return self.expect(rf"(?m)^reply {self._asked} (.*)\n")[1]

    @property
    def log(self):
        return self._command.messages

    @property
    def stats(self):
        fields = re.findall(r"([\w-]+)=\((\w+)\)([^,;]*)", self.ask("get it stats"))
        kinds = {"string": str, "double": float, "boolean": "true".__eq__}
        return {name: kinds.get(kind, int)(value) for name, kind, value in fields}

    @property
    def address(self):
        return f"udp://127.0.0.1:{self.stats['port']}"

    @property
    def buffers(self):
        return [
            Buffer(float(stamp), float(now), discont == "1", base64.b64decode(data))
            for stamp, now, discont, data in re.findall(
                r"(?m)^buffer (\S+) (\S+) (.) (.*)\n", self.log
            )
        ]

    @property
    def data(self):
        return [buffer.data for buffer in self.buffers]

    @property
    def warnings(self):
        return re.findall(r"(?m)^warning ([\w-]+):", self.log)

    def wait_for_more(self, count=10):
        count += self.log.count("\nbuffer ")
        wait_for(lambda: self.log.count("\nbuffer ") >= count)

    def wait_for_end(self, count=1):
        self.expect(r"(?ms)" + r".*".join([r"^eos$"] * count))
        return self

    def error(self):
        self.may_fail = True
        return self.expect(r"(?m)^error \S+: (.*)\n")[1]

    def close(self):
        self.process.stdin.close()
        notes = self.process.wait(PATIENCE), re.sub(r"(?m)^buffer .*\n", "", self.log)
        assert notes[0] == 0 and (self.may_fail or "\nerror " not in notes[1]), notes[1]


def source(properties="", uri=ANY_PORT, latency=200):
    return f'fcodecsrc name=it uri="{uri}" latency={latency} {properties} ! {TAP}'


def sink(uri, properties="", feed=TICKS):
    """What it is fed is tapped too."""
    return f'{feed} ! identity name=tap ! fcodecsink name=it uri="{uri}" {properties}'


def from_file(path, data, size):
    path.write_bytes(data)
    return f"filesrc location={path} blocksize={size}"


class Link:
    """A lossy relay for the broadcast and the repair path, with a round trip of 40 ms."""

    def __init__(self, rig, loss="5%"):
        self.listener, self.service = free_address(), free_address()
        self.relay = rig.fcodec(
            *("channel", ANY_PORT, "-o", self.listener, "--repair-path", ANY_PORT, self.service),
            *("--loss", loss, "--delay", "20ms", "--seed", 1),
        )
        self.address = self.relay.address
        self.repair = self.relay.expect(r"repair path on (\S+)\n")[1]

    def lost(self):
        return self.relay.interrupt()["forward"]["lost"]


class Wire:
    """A socket on loopback, to catch packets or to send them."""

    def __init__(self, rig):
        self._socket = rig.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
        self._socket.bind(endpoint(ANY_PORT))
        self._socket.setblocking(False)
        self.address = f"udp://127.0.0.1:{self._socket.getsockname()[1]}"

    def send(self, packets, address):
        for packet in packets:
            self._socket.sendto(packet, endpoint(address))

    def has_packets(self):
        return bool(select.select([self._socket], [], [], 0)[0])

    def caught(self):
        packets = []
        while True:
            try:
                packets.append(self._socket.recv(65536))
            except BlockingIOError:
                return packets
