"""Repairs for each second of one core: our service, and the manual's nginx cache.

Each repair is three scattered symbols of 1316-byte datagrams, from a block of 76, over loopback.
The figure is requests over the server's own CPU time. It needs Linux and wrk.
"""

import argparse
import re
import socket
import subprocess
import time
from collections.abc import Callable
from statistics import median

from fountain_codec.stream import RepairClient
from fountain_codec.wire import messages, published
from spec.reference.packets import build_open_request
from tools.bench.rigs.live import ANY_PORT, Rig, cpu_seconds, endpoint, free_address
from tools.bench.rigs.web import Web

K, SYMBOLS, IN_FLIGHT, TURNS = 76, (5, 30, 61), 32, 5


def ask_service(address: str, stream: int, seconds: float) -> int:
    client, request = RepairClient(), build_open_request(stream, 0, SYMBOLS, K)
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**20)
        sock.settimeout(5)
        sock.connect(endpoint(address))
        sock.send(client.tick(0)[0])
        client.feed(sock.recv(2048), 0)
        datagram, count, end = client.tick(0)[0] + request, 0, time.monotonic() + seconds
        while time.monotonic() < end:
            for _ in range(IN_FLIGHT):
                sock.send(datagram)
            if any(len(sock.recv(2048)) < 1316 for _ in range(IN_FLIGHT * len(SYMBOLS))):
                raise SystemExit("the service did not answer with symbols")
            count += IN_FLIGHT
    return count


def ask_nginx(url: str, slot: int, seconds: int) -> int:
    ranges = "Range: bytes=" + ",".join(f"{n * slot}-{(n + 1) * slot - 1}" for n in SYMBOLS)
    command = ["wrk", "-t1", f"-c{IN_FLIGHT}", f"-d{seconds}s", "-H", ranges, url]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    if "Non-2xx" in report or not (count := re.search(r"(\d+) requests in", report)):
        raise SystemExit(f"nginx did not answer with symbols:\n{report}")
    return int(count[1])


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seconds", type=int, default=2, help="of each turn (default: %(default)s)"
    )
    seconds = parser.parse_args().seconds
    with Rig() as rig, socket.socket(type=socket.SOCK_DGRAM) as own:
        own.bind(("127.0.0.1", 0))
        web, service = Web(rig, keeps_log=False), free_address()
        sender = rig.fcodec(
            *(
                "send",
                ANY_PORT,
                f"udp://127.0.0.1:{own.getsockname()[1]}",
                "-k",
                K,
                "--block-time",
                "1h",
            ),
            *("--repair-listen", service, "--repair-window", "1h", "--publish", web.folder),
        )
        for _ in range(K):
            own.sendto(bytes(1316), endpoint(sender.address))
        stream = messages.parse(own.recv(2048)).stream
        time.sleep(1)
        path = published.path_of(stream, 0)
        slot = (web.folder / path).stat().st_size // K
        loads: dict[str, tuple[subprocess.Popen[bytes], Callable[[], int]]] = {
            "fcodec send": (sender.process, lambda: ask_service(service, stream, seconds)),
            "nginx cache": (web.servers["cache"], lambda: ask_nginx(web.url + path, slot, seconds)),
        }
        rates: dict[str, list[float]] = {name: [] for name in loads}
        for _ in range(TURNS):
            for name, (process, load) in loads.items():
                before = cpu_seconds(process)
                rates[name].append(load() / (cpu_seconds(process) - before))
    for name, turns in rates.items():
        print(f"{name}: {median(turns):,.0f} a CPU second ({min(turns):,.0f} to {max(turns):,.0f})")
