"""`--overhead auto` and `--steady`, through the commands."""

import socket
import time

import pytest

from fountain_codec.net import Sender
from tests.net.helpers import each, noise, run
from tests.net.test_cli import status
from tools.bench.rigs.live import ANY_PORT, Channel, Rig, endpoint, free_address

AUTO = "--code", "rapid", "--overhead", "auto"


def test_the_overhead_follows_the_receiver_and_every_datagram_is_held_for_the_latency():
    sent = [noise(1316, n) for n in range(400)]
    with Rig() as rig, socket.socket(type=socket.SOCK_DGRAM) as source:
        recv = "--steady", "--latency", "2s"
        chain = rig.chain(ANY_PORT, rig.folder / "out", Channel(), (*AUTO, "--linger", "30s"), recv)
        for datagram in sent:
            source.sendto(datagram, endpoint(chain.sender.address))
            time.sleep(0.01)
        chain.sender.expect("the overhead follows the receivers")
        time.sleep(1)  # a stopped sender serves repairs only briefly
        sending, receiving = chain.sender.interrupt(), chain.receiver.finish()
        assert (rig.folder / "out").read_bytes() == b"".join(sent)
        assert f"overhead {sending['overhead']:.0%}" in chain.sender.messages
    assert sending["adapts"] and sending["overhead"] < 0.1
    assert receiving["delay_mean"] > 1.5 and receiving["doped"]


def test_with_no_feedback_the_sender_says_that_the_overhead_stays(caplog, tmp_path):
    (tmp_path / "file").write_bytes(noise(1000))
    for source, cause in ((each([b"x"]), "no repair service"), (tmp_path / "file", "a file")):
        stats = run(Sender(source, free_address(), overhead="auto").run())
        assert (stats.overhead, stats.adapts) == (0.15, False)
        assert cause in caplog.messages[-1] and "stays 15%" in caplog.messages[-1]
    silent = {"repair_listen": ANY_PORT, "linger": 0, "overhead": "auto", "max_overhead": 0.1}
    run(Sender(each([b"x"] * 35, 0.1), free_address(), **silent).run())
    assert caplog.messages[-1] == "no receiver gives feedback, so the overhead is 10%"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--max-overhead", "50%"), "needs --overhead auto"),
        (("--overhead", "autp"), "or write auto"),
    ],
)
def test_a_mistake_is_named(flags, message, capsys):
    assert status("send", "-", free_address(), *flags) == 2
    assert message in capsys.readouterr().err
