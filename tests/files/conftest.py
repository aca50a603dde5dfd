import subprocess

import pytest

from fountain_codec.files import store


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
