"""How each contender on the scorecard is started. All take UDP in, and give UDP out."""

import shutil
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from tools.bench.rigs.live import PATIENCE, Command, Rig, endpoint

Process = subprocess.Popen[bytes]

# This matrix costs 30% and at 4 Mbit/s spans 130 ms.
FEC_COLUMNS, FEC_ROWS = 5, 10
_RTP = "application/x-rtp,media=video,clock-rate=90000,encoding-name=MP2T"
_PACKAGES = {
    "srt-live-transmit": "srt-tools",
    "ristsender": "rist-tools",
    "ristreceiver": "rist-tools",
    "gst-launch-1.0": "gstreamer1.0-tools and gstreamer1.0-plugins-good",
}


@dataclass(frozen=True)
class Wiring:
    """inlet > sender > link > listener > receiver > outlet; receiver > repair > service."""

    inlet: str
    link: str
    listener: str
    outlet: str
    repair: str
    service: str
    latency: float


@dataclass(frozen=True)
class Ends:
    sender: Process
    receiver: Process
    stats: Path | None = None  # the sender's, as lines of JSON


Contender = Callable[[Rig, Wiring], Ends]


@dataclass(frozen=True)
class Fcodec:
    send: list[str] = field(default_factory=list)
    recv: list[str] = field(default_factory=list)

    def __call__(self, rig: Rig, wiring: Wiring) -> Ends:
        receiver = rig.fcodec(
            *("recv", wiring.listener, "-o", wiring.outlet, "--repair", wiring.repair),
            *("--latency", f"{wiring.latency}s", *self.recv),
        )
        sender = rig.fcodec(
            *("send", wiring.inlet, wiring.link, "--repair-listen", wiring.service),
            *("--stats-interval", "500ms", *self.send),
        )
        receiver.expect("listening on")
        sender.expect("sending to")
        return Ends(sender.process, receiver.process, sender.stats_path)


@dataclass(frozen=True)
class Examples:
    """The built docs/examples/sender.c and receiver.c, which keep to the default latency."""

    folder: Path

    def __call__(self, rig: Rig, wiring: Wiring) -> Ends:
        def start(name: str, *addresses: str) -> Process:
            words = [word for address in addresses for word in endpoint(address)]
            command = _launch(rig, self.folder / name, *words)
            command.expect("listening")
            return command.process

        return Ends(
            start("sender", wiring.inlet, wiring.link, wiring.service),
            start("receiver", wiring.listener, wiring.repair, wiring.outlet),
        )


@dataclass(frozen=True)
class Elements:
    """fcodecsink and fcodecsrc, each with the further `properties`."""

    properties: str = ""

    def __call__(self, rig: Rig, wiring: Wiring) -> Ends:
        latency = f"latency={wiring.latency * 1e3:.0f}"
        return _launch_pipelines(
            rig,
            wiring,
            f"""{_udpsrc(wiring.inlet)} ! fcodecsink uri={wiring.link}
                repair-listen={wiring.service} sync=false {self.properties}""",
            f"""fcodecsrc uri={wiring.listener} repair={wiring.repair} {latency}
                {self.properties} ! {_udpsink(wiring.outlet)}""",
        )


def srt_elements(rig: Rig, wiring: Wiring) -> Ends:
    latency = f"latency={wiring.latency * 1e3:.0f}"
    return _launch_pipelines(
        rig,
        wiring,
        f"{_udpsrc(wiring.inlet)} ! srtsink uri=srt{wiring.link[3:]} {latency} sync=false",
        f"srtsrc uri=srt{wiring.listener[3:]}?mode=listener {latency} ! {_udpsink(wiring.outlet)}",
    )


def srt(rig: Rig, wiring: Wiring) -> Ends:
    program = _find("srt-live-transmit"), "-ll", "error", "-v"
    latency = f"latency={wiring.latency * 1e3:.0f}"
    listener = f"srt{wiring.listener[3:]}?mode=listener&adapter=127.0.0.1&{latency}"
    receiver = _launch(rig, *program, listener, wiring.outlet)
    inlet = f"{wiring.inlet}?rcvbuf=4000000&adapter=127.0.0.1"
    sender = _launch(rig, *program, inlet, f"srt{wiring.link[3:]}?{latency}")
    sender.expect("SRT target connected")  # it discards its input until then
    return Ends(sender.process, receiver.process)


def rist(rig: Rig, wiring: Wiring) -> Ends:
    """The main profile, which needs only one port."""
    buffer = f"buffer={wiring.latency * 1e3:.0f}"
    listener, link = f"rist://@{wiring.listener[6:]}?{buffer}", f"rist{wiring.link[3:]}?{buffer}"
    receiver = _launch(rig, _find("ristreceiver"), "-S", 0, "-i", listener, "-o", wiring.outlet)
    _wait_for_port(receiver, wiring.listener)
    inlet = f"udp://@{wiring.inlet[6:]}"
    sender = _launch(rig, _find("ristsender"), "-S", 0, "-i", inlet, "-o", link)
    sender.expect("peer connected count is 1")
    return Ends(sender.process, receiver.process)


def smpte(rig: Rig, wiring: Wiring) -> Ends:
    """SMPTE 2022-1 from GStreamer. Media and FEC share a port, told apart by payload type."""
    receiving = f"""
        rtpst2022-1-fecdec name=fec ! rtpjitterbuffer latency={wiring.latency * 1e3:.0f}
            ! rtpmp2tdepay ! {_udpsink(wiring.outlet)}
        {_udpsrc(wiring.listener)} caps={_RTP} ! rtpptdemux name=types
        types.src_33 ! fec.sink types.src_96 ! fec.fec_0"""
    sending = f"""
        {_udpsrc(wiring.inlet)} caps=video/mpegts,systemstream=true,packetsize=188
            ! rtpmp2tpay ssrc=0
            ! rtpst2022-1-fecenc name=fec columns={FEC_COLUMNS} rows={FEC_ROWS}
        fec.src ! {_udpsink(wiring.link)}
        fec.fec_0 ! {_udpsink(wiring.link)} fec.fec_1 ! {_udpsink(wiring.link)}"""
    return _launch_pipelines(rig, wiring, sending, receiving)


def _udpsrc(address: str) -> str:
    host, port = endpoint(address)
    return f"udpsrc address={host} port={port} buffer-size=4000000"


def _udpsink(address: str) -> str:
    host, port = endpoint(address)
    return f"udpsink host={host} port={port} bind-address={host} sync=false async=false"


def _launch_pipelines(rig: Rig, wiring: Wiring, sending: str, receiving: str) -> Ends:
    program = _find("gst-launch-1.0")
    receiver = _launch(rig, program, *receiving.split())
    _wait_for_port(receiver, wiring.listener)
    sender = _launch(rig, program, *sending.split())
    _wait_for_port(sender, wiring.inlet)
    return Ends(sender.process, receiver.process)


def _find(program: str) -> str:
    if not (path := shutil.which(program)):
        raise SystemExit(f"{program} is not installed; Debian has it in {_PACKAGES[program]}")
    return path


def _launch(rig: Rig, *words: object) -> Command:
    log = rig.new_path(".log")
    with log.open("wb") as file:
        return Command(rig.start(*words, stdout=file, stderr=file), log, log)


def _wait_for_port(command: Command, address: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while f":{endpoint(address)[1]:04X} 0" not in Path("/proc/net/udp").read_text():
        if command.process.poll() is not None or time.monotonic() > deadline:
            raise RuntimeError(f"{command.process.args!r} does not listen: {command.messages}")
        time.sleep(0.01)
