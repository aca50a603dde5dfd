"""`fcodec send`, `recv`, `token` and the relay, as a user runs them."""

import json
import os
import pty
import select
import signal
import subprocess
import sys

import pytest

from fountain_codec.cli.main import main
from fountain_codec.net.udp import address, sockets
from tests.net.helpers import KEY, noise
from tools.bench.rigs.live import ANY_PORT, Channel, free_address

DATA = noise(300_000)
NOWHERE = "{nowhere}"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("FCODEC_KEY", "FCODEC_TOKEN", "FCODEC_TOKEN_KEY"):
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "mon été.bin").write_bytes(DATA)
    (tmp_path / "key").write_bytes(KEY + b"\n")
    (tmp_path / "short").write_bytes(b"short")
    return tmp_path


@pytest.fixture
def nowhere():
    """An address at which nobody reads."""
    with sockets.listen(address.parse(ANY_PORT)) as sock:
        yield str(sockets.local_address(sock))


def status(*words):
    try:
        return main(words)
    except SystemExit as stop:
        return stop.code


def test_a_file_with_options_as_people_type_them(rig, folder, capsys):
    assert status("token", "Gold", "--valid-for", "2h", "--token-key-file", "key") == 0
    token, service = capsys.readouterr().out.strip(), free_address().removeprefix("udp://")
    receiver = rig.fcodec(
        *("recv", "udp://@127.0.0.1:0", "-o", "reçu ici.bin", "--repair", service),
        *("--latency", "0.5s", "--policy", "Minimal"),
        env={"FCODEC_KEY": KEY.decode(), "FCODEC_TOKEN": token},
    )
    link = rig.relay(ANY_PORT, receiver.address, Channel(0.2))
    sender = rig.fcodec(
        *("send", "mon été.bin", link.address.upper(), "--rate", "8000k", "--overhead", "0.1"),
        *("--code", "SOLITON", "--repair-listen", service, "--key-file", "key"),
        *("--class", "gold,priority=1,share=50%,quota=8Mbit", "--token-key-file", "key"),
        *("--stats-interval", "100ms", "--buffer-size", "1M", "--ttl", "4"),
    )
    assert receiver.finish()["standing"] == "token"
    assert (folder / "reçu ici.bin").read_bytes() == DATA
    assert sender.interrupt()["classes"]["gold"]["answers"] > 0
    assert len(list(map(json.loads, sender.stats_path.read_text().splitlines()))) > 2
    counts = link.interrupt()["forward"]
    assert counts["lost"] == pytest.approx(0.2 * counts["packets"], rel=0.4)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_interrupting_the_sender_ends_the_stream_in_good_order(rig, number):
    receiver = rig.fcodec("recv", ANY_PORT, "-o", "-", stdout=subprocess.PIPE)
    sender = rig.fcodec("send", "-", receiver.address, stdin=subprocess.PIPE)
    sender.process.stdin.write(b"first")
    assert receiver.process.stdout.read(5) == b"first"
    sender.process.send_signal(number)
    assert sender.finish()["bytes_in"] == 5
    assert receiver.finish()["complete"]


def test_a_terminal_has_a_status_line_and_an_interrupt_keeps_the_recording(rig, folder):
    screen, terminal = pty.openpty()
    place = free_address()
    words = sys.executable, "-m", "fountain_codec", "recv", place, "-o", "out.ts"
    receiver = rig.start(*words, stderr=terminal)
    os.close(terminal)

    def read_until(text, shown=b""):
        while text not in shown:
            assert len(shown) < 10_000 and select.select([screen], [], [], 60)[0], shown
            shown += os.read(screen, 1000)

    read_until(b"listening")
    sender = rig.fcodec("send", "-", place, stdin=subprocess.PIPE)
    sender.process.stdin.write(DATA[:1880])
    read_until(b"\r\x1b[K1.9 kB, loss 0.0%, recovered 0, doped 0, lost 0")
    receiver.send_signal(signal.SIGINT)
    assert receiver.wait(60) == 0
    assert (folder / "out.ts").read_bytes() == DATA[:1880]
    os.close(screen)


def test_interrupting_a_file_leaves_nothing(rig, folder):
    before = set(folder.iterdir())
    receiver = rig.fcodec("recv", ANY_PORT, "-o", "out")
    sender = rig.fcodec("send", "mon été.bin", receiver.address, "--rate", "50k")
    receiver.expect("receiving a file")
    assert not receiver.interrupt(130)["complete"]
    assert not sender.interrupt(130)["complete"]
    assert set(folder.iterdir()) == before and "not written" in receiver.messages


def test_gaps_give_exit_code_3(rig, folder):
    receiver = rig.fcodec("recv", ANY_PORT, "-o", "out", "--latency", "100ms")
    link = rig.relay(ANY_PORT, receiver.address, Channel(0.4))
    with (folder / "mon été.bin").open("rb") as source:
        rig.fcodec("send", "-", link.address, stdin=source)
    assert receiver.finish(3)["lost"] > 0 and "gaps" in receiver.messages


def test_a_closed_pipe_ends_it_quietly(rig):
    receiver = rig.fcodec("recv", ANY_PORT, "-o", "-", stdout=subprocess.PIPE)
    receiver.process.stdout.close()
    rig.fcodec("send", "mon été.bin", receiver.address)
    receiver.finish(1)
    assert receiver.messages.endswith("fcodec: receiving a file\n")


@pytest.mark.parametrize(
    ("command", "code", "message"),
    [
        ("send key udp://127.0.0.1", 2, "udp://HOST:PORT"),
        (f"send key {NOWHERE} --overhead 10", 2, "10%"),
        (f"send absent {NOWHERE}", 1, "absent: No such file"),
        (f"send key - {NOWHERE}", 2, "must be the only source"),
        (f"send key {NOWHERE}?reuse=1", 2, "unknown option 'reuse'"),
        (f"send rtp://127.0.0.1:9 {NOWHERE}", 2, "not a UDP address"),
        (f"send {ANY_PORT} {NOWHERE} --carousel", 2, "needs a file"),
        (f"send {ANY_PORT} {NOWHERE} -k 3000", 2, "2048"),
        (f"send key {NOWHERE} --repair-listen :6000", 2, "127.0.0.1:6000"),
        (f"send key {NOWHERE} --repair-bandwidth 1M", 2, "needs --repair-listen"),
        (f"send key {NOWHERE} --class gold,speed=1", 2, "priority=2"),
        (f"send key {NOWHERE} --repair-listen 127.0.0.1:0 --class gold", 2, "--token-key-file"),
        (f"send key {NOWHERE} --key-file short", 2, "16 to 4096 bytes"),
        (f"send key {NOWHERE} --stats key", 2, "does not hold statistics"),
        (f"recv {ANY_PORT} -o key", 1, "use -f"),
        (f"recv {ANY_PORT} -o absent/out", 1, "absent/out: No such file"),
        (f"recv {ANY_PORT} -o key/ -f", 1, "directory"),
        (f"recv {ANY_PORT} -o - --stats -", 2, "must differ"),
        (f"recv {ANY_PORT} -o out --latency 500", 2, "500ms"),
        (f"recv {ANY_PORT} -o out --repair {NOWHERE} --token word", 2, "fct1."),
        (f"recv {ANY_PORT} -o out --repair-from absent", 1, "absent"),
        (f"recv {ANY_PORT} -o key -f --idle-timeout 10ms", 3, "no stream arrived"),
        (f"channel {ANY_PORT} -o udp://:9", 2, "no host"),
        ("token premium", 2, "FCODEC_TOKEN_KEY"),
        ("token top_class --token-key-file key", 2, "a-z"),
    ],
)
def test_mistakes_are_explained_and_harm_nothing(command, code, message, capsys, folder, nowhere):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert status(*command.format(nowhere=nowhere).split()) == code
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_an_empty_key_does_not_mean_no_key(monkeypatch, capsys, nowhere):
    monkeypatch.setenv("FCODEC_KEY", "")
    assert status("send", "key", nowhere) == 2
    assert "FCODEC_KEY" in capsys.readouterr().err


def test_a_port_in_use_is_named(rig, capsys):
    taken = rig.fcodec("recv", ANY_PORT, "-o", "first").address
    assert status("recv", taken, "-o", "second") == 1
    assert f"{taken}: Address already in use" in capsys.readouterr().err
