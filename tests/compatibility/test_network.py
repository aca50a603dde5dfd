"""One version sends and the other receives, through lossy relays on loopback."""

import pytest

from tests.compatibility.helpers import noise
from tools.bench.rigs.live import ANY_PORT, Channel, Rig, free_address

pytestmark = pytest.mark.slow  # the release must first be built

DATA = noise(200_001)
# More loss than the parity covers, so that nothing ends well without the repair service.
BROADCAST = Channel(loss=0.25, repair_loss=0, round_trip=0.01)
REPAIR_PATH = Channel(loss=0.05, repair_loss=0.05, round_trip=0.01)


def transfer(ends, source, send=(), recv=()):
    """Sends DATA, from the file `original` or as a live stream. Gives the receiver's counters."""
    sending, receiving = ends
    (original := sending.folder / "original").write_bytes(DATA)
    with Rig() as rig, original.open("rb") as stdin:
        service = free_address()
        repair = rig.relay(ANY_PORT, service, REPAIR_PATH, seed=1)
        # A latency that a busy machine keeps; it is used up only when data is lost.
        recv = "-o", "received", "--repair", repair.address, "--latency", "20s", *recv
        receiver = receiving.start(rig, "recv", ANY_PORT, *recv)
        broadcast = rig.relay(ANY_PORT, receiver.address, BROADCAST)
        send = "--repair-listen", service, "--rate", "10M", "--linger", "60s", *send
        send = "--repair-window", "60s", *send
        sending.start(rig, "send", source, broadcast.address, *send, stdin=stdin)
        stats = receiver.finish()
    assert (receiving.folder / "received").read_bytes() == DATA
    assert stats["doped"] > 0
    return stats


@pytest.mark.parametrize("code", ["systematic", "guarded"])
def test_a_lossy_live_stream_is_repaired(ends, code):
    stats = transfer(ends, "-", send=("--code", code, "-k", 32))
    assert (stats["content"], stats["standing"], stats["rejected"]) == ("live", "best-effort", 0)


def test_a_keyed_live_stream_is_repaired_in_the_class_of_its_token(ends, tmp_path):
    (tmp_path / "key").write_bytes(b"a shared key of enough bytes\r\n")
    (tmp_path / "token-key").write_bytes(b"a token key of enough bytes\n")
    # The receiver's version issues it, so that the service judges a token that it did not make.
    token = ends[1].fcodec("token premium --token-key-file token-key").strip()
    send = "--key-file", "key", "--token-key-file", "token-key"
    stats = transfer(ends, "-", send, recv=("--key-file", "key", "--token", token))
    assert (stats["content"], stats["standing"]) == ("live", "token")


def test_a_lossy_broadcast_of_a_file_is_repaired(ends):
    assert transfer(ends, "original", send=("-k", 32, "--overhead", "0%"))["content"] == "file"


@pytest.mark.parametrize("overhead", ["50%", "auto"])
def test_a_released_receiver_plays_a_rapid_stream(present, release, overhead):
    stats = transfer(
        (present, release), "-", send=("--code", "rapid", "-k", 32, "--overhead", overhead)
    )
    assert stats["complete"] and stats["rejected"] == 0


def test_a_released_receiver_takes_the_first_of_several_files(present, release):
    (present.folder / "first").write_bytes(DATA)
    (present.folder / "second").write_bytes(DATA[:-1] + b"?")
    with Rig() as rig:
        receiver = release.start(rig, "recv", ANY_PORT, "-o", "received")
        present.start(rig, "send", "first", "second", receiver.address, "--rate", "5M")
        receiver.finish()
    assert (release.folder / "received").read_bytes() == DATA
