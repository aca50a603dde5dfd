"""One sender and several receivers, each in a network namespace of its own on one bridge."""

import subprocess

import pytest

from tests.marks import slow_after
from tests.net.helpers import noise

DATA = noise(400_000)
RECEIVERS = (2, 3, 4)


@pytest.fixture
def hosts(network):
    """For each host number, the words that run a command there. Host 1 has a second address."""
    for n in (1, *RECEIVERS):
        network.plug(n)
    network.ip(1, "address add 10.1.0.100/24 dev lan1", "address add fd01::100/64 dev lan1 nodad")
    return {n: network.prefix(n) for n in (1, *RECEIVERS)}


@pytest.mark.parametrize(
    ("group", "anywhere", "services", "interface"),
    slow_after(
        1,
        [
            ("239.1.1.1", "0.0.0.0", ("10.1.0.1", "10.1.0.100"), "10.1.0.{}"),
            ("[ff15::1]", "[::]", ("[fd01::1]", "[fd01::100]"), "lan1"),
        ],
    ),
)
def test_every_receiver_gets_the_stream(hosts, rig, group, anywhere, services, interface):
    """Each receiver joins through a relay of its own, and so loses packets of its own."""
    receivers, links = {}, []
    for n in RECEIVERS:
        receivers[n] = rig.fcodec(
            *("recv", "udp://:6000", "-o", rig.folder / f"out{n}", "--latency", "10s"),
            *("--repair", f"{services[n % 2]}:5001"),
            prefix=hosts[n],
        )
        link = rig.fcodec(
            *("channel", f"udp://@{group}:5000", "-o", "udp://127.0.0.1:6000"),
            *("--loss", "20%", "--seed", n, "--interface", interface.format(n)),
            prefix=hosts[n],
        )
        links.append(link)
    assert all(job.address for job in (*receivers.values(), *links))
    sender = rig.fcodec(
        *("send", "-", f"udp://{group}:5000", "--interface", interface.format(1), "--ttl", 2),
        *("--repair-listen", f"{anywhere}:5001", "--rate", "10M", "--linger", "60s"),
        prefix=hosts[1],
        stdin=subprocess.PIPE,
    )
    sender.process.stdin.write(DATA)
    sender.process.stdin.close()
    for n, receiver in receivers.items():
        assert receiver.finish()["doped"] > 0
        assert (rig.folder / f"out{n}").read_bytes() == DATA
    stats = sender.interrupt()
    assert stats["repair"]["clients"] == len(RECEIVERS) and stats["bytes_out"] < 1.3 * len(DATA)


@pytest.mark.slow
def test_receivers_share_a_port_and_hear_only_their_group(hosts, rig):
    groups = "239.1.1.1", "239.1.1.1", "239.1.1.2"
    lan = "--interface", "lan1"
    receivers = [
        rig.fcodec("recv", f"udp://@{group}:5000", "-o", rig.folder / f"{n}", *lan, prefix=hosts[2])
        for n, group in enumerate(groups)
    ]
    assert all(receiver.address for receiver in receivers)
    (source := rig.folder / "source").write_bytes(DATA)
    rig.fcodec("send", source, "udp://239.1.1.1:5000", *lan, prefix=hosts[1]).finish()
    for n in (0, 1):
        receivers[n].finish()
        assert (rig.folder / f"{n}").read_bytes() == DATA
    assert receivers[2].interrupt(130)["packets"] == 0


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (("udp://@239.1.1.1:5000",), 1, "name an interface"),
        (("udp://@239.1.1.1:5000", "--interface", "wan"), 2, "one of lo, lan1"),
        (("udp://10.1.0.3:5000",), 1, "not an address of this machine"),
    ],
)
def test_a_wrong_interface_is_explained(hosts, rig, words, code, message):
    brief = "--duration", "100ms"
    receiver = rig.fcodec("recv", *words, "-o", rig.folder / "out", *brief, prefix=hosts[2])
    receiver.finish(code)
    assert message in receiver.messages
