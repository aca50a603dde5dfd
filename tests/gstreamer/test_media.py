"""Real media, the manual's pipelines and the scorecard, under gst-launch-1.0."""

import re
import shlex
import subprocess
import sys

import pytest

from tests.gstreamer.helpers import Link
from tools.bench.rigs.live import PATIENCE, Command
from tools.c_build import ROOT

pytestmark = pytest.mark.slow

PICTURE = "video/x-raw,format=I420,width=160,height=96,framerate=30/1"
H264 = f"""videotestsrc is-live=true pattern=snow num-buffers=90 ! {PICTURE}
    ! openh264enc bitrate=1000000 ! h264parse config-interval=-1"""
OPUS = "audiotestsrc is-live=true wave=pink-noise samplesperbuffer=960 num-buffers=150 ! opusenc"
RTP = "caps=application/x-rtp,payload=96,media={},clock-rate={},encoding-name={}"
JITTER = "! rtpjitterbuffer latency=20"
# How it is made; what follows the source; how it is decoded; the least bytes that gives.
MEDIA = {
    "H.264 in MPEG-TS": (
        f"{H264} ! mpegtsmux",
        "",
        "tsdemux ! h264parse ! openh264dec",
        23040 * 90,
    ),
    "RTP H.264": (
        f"{H264} ! rtph264pay",
        f"{RTP.format('video', 90000, 'H264')} {JITTER}",
        "rtph264depay ! h264parse ! openh264dec",
        23040 * 90,
    ),
    "RTP Opus": (
        f"{OPUS} ! rtpopuspay",
        f"{RTP.format('audio', 48000, 'OPUS')} {JITTER}",
        "rtpopusdepay ! opusdec ! audio/x-raw,channels=1",
        1920 * 149,
    ),
}


def start(rig, *words):
    log = rig.new_path(".log")
    with log.open("wb") as file:
        command = Command(rig.start(*words, stdout=file, stderr=file, cwd=rig.folder), log, log)
    command.expect("Setting pipeline to PLAYING")
    return command


def succeed(*commands):
    for command in commands:
        assert command.process.wait(PATIENCE) == 0, command.messages
        assert not re.search("WARNING.*Fcodec", command.messages), command.messages


@pytest.mark.parametrize("name", MEDIA)
def test_media_crosses_5_per_cent_loss_and_every_frame_is_right(name, rig):
    packing, receiving, decoding, least = MEDIA[name]
    link = Link(rig)
    text = f"""fcodecsrc uri={link.listener} repair={link.repair} {receiving}
        ! {decoding} ! filesink location=received"""
    receiver = start(rig, "gst-launch-1.0", *text.split())
    text = f"""{packing} ! tee name=tee
        tee. ! queue ! fcodecsink uri={link.address} repair-listen={link.service} linger=500
        tee. ! queue ! {decoding} ! filesink location=sent async=false"""
    succeed(start(rig, "gst-launch-1.0", *text.split()), receiver)
    sent, received = ((rig.folder / end).read_bytes() for end in ("sent", "received"))
    assert link.lost() > 3 and len(sent) >= least
    assert (len(received), received == sent) == (len(sent), True)


def manual_examples():
    """Each block with a pipeline: the commands that prepare it, the receiver, then the sender."""
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/gstreamer.md").read_text("utf-8"), re.S)
    return [block.replace("\\\n", "").splitlines() for block in blocks if "gst-launch" in block]


@pytest.mark.parametrize("lines", manual_examples(), ids=range(len(manual_examples())))
def test_the_manuals_pipelines_run(lines, rig, network, monkeypatch):
    network.plug(1)
    network.ip(1, "route add default dev lan1")
    *before, receiving, sending = (shlex.split(line.removesuffix("&")) for line in lines)
    for words in before:
        subprocess.run(
            [sys.executable, "-m", "fountain_codec", *words[1:]], cwd=rig.folder, check=True
        )
    monkeypatch.setenv("GST_DEBUG", "fcodec:INFO")
    if receiving[0] == "fcodec":
        receiver = rig.fcodec(*receiving[1:], prefix=network.prefix(1), cwd=rig.folder)
        receiver.expect("listening on")
    else:
        receiver = start(rig, *network.prefix(1), *receiving)
    sender = start(rig, *network.prefix(1), *sending)
    succeed(sender, receiver)
    sent = re.search(r"bytes-in=\(guint64\)(\d+)", sender.messages)[1]
    if receiving[0] == "fcodec":
        assert receiver.finish()["bytes_out"] == int(sent) > 0
    else:
        assert int(sent) and f"bytes-out=(guint64){sent}," in receiver.messages


def test_the_scorecard_has_both_pairs_of_elements(installed):
    words = "--links 10 --seconds 1 --rate 1M --contenders fcodecsink srtsink --plugin".split()  # noqa: SIM905
    command = [
        sys.executable,
        "-m",
        "tools.bench",
        "scorecard",
        *words,
        installed / "lib/gstreamer-1.0",
    ]
    lines = subprocess.check_output(command, cwd=ROOT, text=True).splitlines()
    rows = [dict(zip(lines[0].split(" | "), line.split(" | "), strict=True)) for line in lines[2:]]
    assert [row["carrier"] for row in rows] == ["fcodecsink", "srtsink"]
    assert all(float(row["lost"].rstrip("%")) < 7 for row in rows), rows
