"""One sender and several receivers, each in a network namespace of its own on one bridge."""

import os
import secrets
import subprocess
import sys
from contextlib import ExitStack

import pytest

from tests.net.helpers import noise

DATA = noise(400_000)
RECEIVERS = (2, 3, 4)


@pytest.fixture(scope="module")
def hosts(tool, unavailable):
    """For each host number, the words that run a command there. Host 1 has a second address."""
    if os.geteuid():
        unavailable("network namespaces need root")
    program, tag = tool("ip"), f"fcodec-{secrets.token_hex(4)}"

    def ip(words, check=True):
        return subprocess.run([program, *words.split()], check=check).returncode

    with ExitStack() as stack:
        for name in ("hub", 1, *RECEIVERS):
            if ip(f"netns add {tag}-{name}", check=False):
                unavailable("network namespaces cannot be made here")
            stack.callback(ip, f"netns delete {tag}-{name}")
        ip(f"-n {tag}-hub link add hub up type bridge mcast_snooping 0")
        for n in (1, *RECEIVERS):
            ip(f"-n {tag}-hub link add port{n} type veth peer name lan netns {tag}-{n}")
            ip(f"-n {tag}-hub link set port{n} master hub up")
            for words in (
                "link set lo up",
                f"address add 10.9.0.{n}/24 dev lan",
                f"address add fd09::{n}/64 dev lan nodad",
                "link set lan up",
            ):
                ip(f"-n {tag}-{n} {words}")
        ip(f"-n {tag}-1 address add 10.9.0.100/24 dev lan")
        ip(f"-n {tag}-1 address add fd09::100/64 dev lan nodad")
        yield {n: (program, "netns", "exec", f"{tag}-{n}") for n in (1, *RECEIVERS)}


@pytest.mark.parametrize(
    ("group", "anywhere", "services", "interface"),
    [
        ("239.1.1.1", "0.0.0.0", ("10.9.0.1", "10.9.0.100"), "10.9.0.{}"),
        ("[ff15::1]", "[::]", ("[fd09::1]", "[fd09::100]"), "lan"),
    ],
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


def test_receivers_share_a_port_and_hear_only_their_group(hosts, rig):
    groups = "239.1.1.1", "239.1.1.1", "239.1.1.2"
    lan = "--interface", "lan"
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


READ_TTL = """
import socket, sys
from fountain_codec.net import address, sockets
sock = sockets.listen(address.parse(sys.argv[1]), interface="lan")
sock.setsockopt(socket.IPPROTO_IP, 12, 1)  # IP_RECVTTL
sock.settimeout(60)
print(flush=True)
print(int.from_bytes(sock.recvmsg(2000, 64)[1][0][2], sys.byteorder))
"""


@pytest.mark.parametrize("target", ["udp://239.1.1.1:5000", "udp://10.9.0.2:5000"])
def test_the_ttl_is_on_the_wire(hosts, rig, target):
    reader = rig.start(*hosts[2], sys.executable, "-c", READ_TTL, target, stdout=subprocess.PIPE)
    reader.stdout.readline()
    rig.fcodec("send", "-", target, "--ttl", 7, "--interface", "lan", prefix=hosts[1])
    assert int(reader.stdout.readline()) == 7


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (("udp://@239.1.1.1:5000",), 1, "name an interface"),
        (("udp://@239.1.1.1:5000", "--interface", "wan"), 2, "one of lo, lan"),
        (("udp://10.9.0.3:5000",), 1, "not an address of this machine"),
    ],
)
def test_a_wrong_interface_is_explained(hosts, rig, words, code, message):
    receiver = rig.fcodec("recv", *words, "-o", rig.folder / "out", prefix=hosts[2])
    receiver.finish(code)
    assert message in receiver.messages
