import errno
import os
import subprocess
from types import SimpleNamespace

import pytest

from fountain_codec.cli.main import main
from fountain_codec.files.decoder import store
from fountain_codec.files.repair.web import origin
from tests.files.helpers import block, damage, encode, keep
from tests.files.web_server import DATA


@pytest.fixture
def run(capsys):
    """Runs the tool in this process, and returns all that it printed."""

    def run(line, status=0):
        try:
            code = main(line.split() if isinstance(line, str) else line)
        except SystemExit as stop:
            code = stop.code
        printed = "".join(capsys.readouterr())
        assert code == status, printed
        return printed

    return run


@pytest.fixture
def small_store(monkeypatch):
    """Shrinks the decoder's memory, so that a small file takes the paths of a huge one."""
    spilled = []
    spill = store.PacketStore.spill
    monkeypatch.setattr(store, "MEMORY", 40_000)
    monkeypatch.setattr(
        store.PacketStore, "spill", lambda self, pile: (spilled.append(1), spill(self, pile))
    )
    yield
    assert spilled


@pytest.fixture(scope="session")
def video(ffmpeg, tmp_path_factory):
    """H.264 in MP4, of about 2 MB."""
    path = tmp_path_factory.mktemp("video") / "clip.mp4"
    source = ["-f", "lavfi", "-i", "testsrc2=size=640x360:duration=3"]
    codec = ["-c:v", "libx264", "-preset", "ultrafast", "-crf", "10"]
    subprocess.run([ffmpeg, "-nostdin", "-v", "error", *source, *codec, path], check=True)
    return path


@pytest.fixture(scope="session")
def capture():
    """Of the web server's file. It lacks a few hundred scattered symbols, and two whole blocks."""
    packets = damage(encode(DATA, k=200, symbol_size=100), loss=0.22)
    return keep(packets, lambda packet: block(packet) not in (7, 20))


@pytest.fixture
def clock(monkeypatch):
    """Pauses for a web server take no time, and are added up."""
    clock = SimpleNamespace(slept=0.0, monotonic=lambda: clock.slept)
    clock.sleep = lambda seconds: setattr(clock, "slept", clock.slept + seconds)
    monkeypatch.setattr(origin, "time", clock)
    return clock


@pytest.fixture(params=["nameless", "named", "no links", "nameless but no links"])
def file_system(request, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EACCES, "no links")

    if not request.param.startswith("nameless"):
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    if request.param.endswith("no links"):
        monkeypatch.setattr(os, "link", refuse)
