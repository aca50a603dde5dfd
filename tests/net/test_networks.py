"""Networks that are awkward, or that change under a running job. All are in namespaces."""

import json
import subprocess
import sys
import threading
import time
from contextlib import suppress

import pytest

from tests.marks import slow_after
from tests.net.helpers import noise

DATA = noise(20_000)
GROUPS = ["239.1.1.1", "[ff15::1]"]

# Prints the sender and the hop limit and traffic class of the first datagram.
SNIFF = """
import json, socket, sys
from fountain_codec.net.udp import address, groups, sockets
groups.JOINS_BY_INDEX = sys.argv[2] == "index"
sock = sockets.listen(address.parse(sys.argv[1]), interface="lan1")
for option in (12, 13) if sock.family == socket.AF_INET else (51, 66):
    sock.setsockopt(socket.IPPROTO_IP if option < 50 else socket.IPPROTO_IPV6, option, 1)
sock.settimeout(60)
print(flush=True)
_, control, _, sender = sock.recvmsg(2000, 128)
print(json.dumps([*sender[:2], *(int.from_bytes(c[2], sys.byteorder) for c in control)]))
"""


@pytest.fixture
def on(network, rig):
    """Runs `fcodec` on a host."""
    return lambda host, *words, **popen: rig.fcodec(*words, prefix=network.prefix(host), **popen)


def endless(on, host, *words, filler=b"a"):
    """A live sender that is fed until it is ended."""
    sender = on(host, "send", "-", *words, stdin=subprocess.PIPE)

    def feed():
        with suppress(OSError, ValueError):
            for _ in range(6000):
                sender.process.stdin.write(filler * 376)
                time.sleep(0.02)

    threading.Thread(target=feed, daemon=True).start()
    return sender


def wait_for_more(receiver, figure, amount):
    def read():
        lines = receiver.stats_path.read_text().split("\n")[:-1]
        return json.loads(lines[-1])[figure] if lines else 0

    goal, deadline = read() + amount, time.monotonic() + 60
    while read() < goal:
        assert time.monotonic() < deadline and receiver.process.poll() is None, receiver.messages
        time.sleep(0.02)


def watched(on, rig, host, *words):
    output = rig.new_path(".out")
    receiver = on(host, "recv", *words, "-o", output, "--stats-interval", "50ms")
    receiver.expect("listening on")
    return receiver, output


@pytest.mark.slow
@pytest.mark.parametrize("group", GROUPS)
def test_one_group_on_two_networks_is_kept_apart(network, rig, on, group):
    for host, lan in ((1, 1), (2, 1), (2, 2), (3, 2)):
        network.plug(host, lan)
    url = f"udp://{group}:5000"
    first, second = (watched(on, rig, 2, url, "--interface", f"lan{lan}") for lan in (1, 2))
    passing = on(2, "send", url, "udp://127.0.0.1:9", "--interface", "lan2")
    passing.expect("sending to")
    endless(on, 1, url, "--interface", "lan1")
    wait_for_more(first[0], "bytes_out", 5000)
    assert second[0].interrupt(130)["packets"] == passing.interrupt()["bytes_in"] == 0


@pytest.mark.parametrize(
    ("url", "interface"),
    slow_after(
        1,
        [
            ("udp://10.1.0.1@232.1.1.1:5000", ("--interface", "lan1")),
            ("udp://232.1.1.1:5000?sources=10.1.0.9,10.1.0.1&localaddr=10.1.0.2", ()),
            ("udp://[fd01::1]@[ff35::1]:5000", ("--interface", "lan1")),
        ],
    ),
)
def test_a_named_source_shuts_out_a_second_sender(network, rig, on, url, interface):
    for host in (1, 2, 3):
        network.plug(host)
    group, lan = f"udp://{url.rpartition('@')[2].removeprefix('udp://')}".split("?")[0], "lan1"
    choosy, output = watched(on, rig, 2, url, *interface)
    plain, _ = watched(on, rig, 2, group, "--interface", lan)
    endless(on, 3, group, "--interface", lan, filler=b"b")
    plain.expect("receiving a live stream")
    endless(on, 1, group, "--interface", lan)
    plain.expect("a second sender is using")
    assert plain.interrupt(0, 3)["foreign"] > 0 == choosy.interrupt(0, 3)["foreign"]
    assert set(output.read_bytes()) == set(b"a")


@pytest.mark.parametrize(
    ("group", "service"),
    slow_after(1, [("239.1.1.1", "10.1.0.1:5001"), ("[ff15::1]", "[fd01::1]:5001")]),
)
def test_repair_and_membership_follow_changes(network, rig, on, tool, group, service):
    tool("nft")
    for host in (1, 2):
        network.plug(host)
    network.lose_every(2, 5, 5000)
    place = f"udp://{group}:5000", "--interface", "lan1"
    receiver, _ = watched(on, rig, 2, *place, "--repair", service)
    sender = endless(on, 1, *place, "--repair-listen", service, "--overhead", "0%")
    wait_for_more(receiver, "doped", 3)
    network.readdress(2, 1, 20)
    wait_for_more(receiver, "doped", 8)
    network.unplug(2)
    for notice in ("has lost its interface", "nothing has arrived.*\n", "does not answer"):
        receiver.expect(f"(?s)live stream.*{notice}")
    network.plug(2, number=21)
    for notice in ("listening afresh", "packets are arriving", "answers again"):
        receiver.expect(f"(?s)has lost.*{notice}")
    network.unplug(1)
    sender.expect("cannot send to")
    network.plug(1)
    sender.expect("works again")
    wait_for_more(receiver, "doped", 3)


def test_membership_follows_the_route(network, rig, on):
    for host, lan in ((1, 2), (2, 1), (2, 2)):
        network.plug(host, lan)
    network.ip(2, "route add 224.0.0.0/4 dev lan1")
    receiver, _ = watched(on, rig, 2, "udp://239.1.1.1:5000")
    endless(on, 1, "udp://239.1.1.1:5000?localaddr=10.2.0.1")
    network.ip(2, "route replace 224.0.0.0/4 dev lan2")
    wait_for_more(receiver, "bytes_out", 1000)


@pytest.mark.parametrize("relayed", slow_after(1, [False, True]))
@pytest.mark.parametrize(
    ("anywhere", "asked", "detour"),
    [
        ("0.0.0.0", "10.1.0.1", "10.1.0.2 via 10.2.0.2"),
        ("[::]", "[fd01::1]", "fd01::2 via fd02::2 metric 1"),
    ],
)
def test_answers_leave_by_another_link(network, rig, on, anywhere, asked, detour, relayed):
    for host, lan in ((1, 1), (1, 2), (2, 1), (2, 2)):
        network.plug(host, lan)
    network.ip(1, f"route add {detour}")
    receiver, _ = watched(on, rig, 2, "udp://10.2.0.2:5000", "--repair", f"{asked}:5001")
    listen = f"{anywhere}:5001"
    if relayed:
        on(1, "channel", f"udp://{listen}", "-o", "udp://127.0.0.1:5002")
        listen = "127.0.0.1:5002"
    sender = endless(on, 1, "udp://10.2.0.2:5000", "--repair-listen", listen)
    deadline = time.monotonic() + 60
    while '"standing": "best-effort"' not in receiver.stats_path.read_text():
        assert time.monotonic() < deadline, (receiver.messages, sender.messages)
        time.sleep(0.05)


ASK_TWICE = """
import socket
server, client = socket.socket(type=socket.SOCK_DGRAM), socket.socket(type=socket.SOCK_DGRAM)
server.bind(("127.0.0.1", 5002))
for host in ("127.0.0.2", "127.0.0.3"):
    client.sendto(b"?", (host, 5001))
    server.sendto(*server.recvfrom(9))
    print(client.recvfrom(9)[1][0])
"""


def test_a_relay_answers_from_the_address_that_was_last_asked(network, on):
    assert on(1, "channel", "udp://:5001", "-o", "udp://127.0.0.1:5002").address
    words = *network.prefix(1), sys.executable, "-c", ASK_TWICE
    assert subprocess.check_output(words, timeout=60).split() == [b"127.0.0.2", b"127.0.0.3"]


def test_both_ends_wait_for_the_network_and_use_its_broadcast_address(network, rig, on):
    (source := rig.folder / "source").write_bytes(DATA)
    url, output = "udp://10.1.0.255:5000", rig.folder / "out"
    network.plug(2, 2)  # or Linux would bind any address at all
    receiver, sender = on(2, "recv", url, "-o", output), on(1, "send", source, url)
    for host, job in ((2, receiver), (1, sender)):
        job.expect("waiting for the network")
        network.plug(host)
        job.expect("the network is up")
    assert sender.finish()["unsent"] == 0
    receiver.finish()
    assert output.read_bytes() == DATA


def test_a_loop_through_another_address_of_the_machine_is_refused(network, on):
    network.plug(1)
    jobs = [
        on(1, "send", "udp://:5000", "udp://10.1.0.1:5000"),
        on(1, "send", "udp://0.0.0.0:5001", "udp://10.1.0.255:5001"),
        on(1, "recv", "udp://:5002", "-o", "udp://[fd01::1]:5002"),
    ]
    for job in jobs:
        job.finish(2)
        assert "in circles" in job.messages or "must differ" in job.messages
    on(1, "send", "udp://:5003", "udp://10.1.0.2:5003", "--duration", "10ms").finish()


@pytest.mark.parametrize(("flags", "notices"), [((), 1), (("--mtu", 1280), 0)])
def test_a_small_path_mtu_is_named(network, on, flags, notices):
    network.plug(1)
    network.ip(1, "link set lan1 mtu 1280")
    sender = on(1, "send", "-", "udp://10.1.0.2:5000", *flags)
    sender.finish()
    assert sender.messages.count("use --mtu 1280") == notices


@pytest.mark.parametrize(
    ("host", "source", "join"),
    slow_after(
        1,
        [
            ("239.1.1.1", "10.1.0.1", "address"),
            ("10.1.0.2", "10.1.0.1", "index"),
            ("[ff15::1]", "fd01::1", "index"),
        ],
    ),
)
def test_options_are_on_the_wire(network, rig, on, host, source, join):
    for number in (1, 2):
        network.plug(number)
    url = f"udp://{host}:5000"
    words = *network.prefix(2), sys.executable, "-c", SNIFF, url, join
    reader = rig.start(*words, stdout=subprocess.PIPE)
    reader.stdout.readline()
    options = "?localport=4000&dscp=46" + "&ttl=7" * (join == "address")
    endless(on, 1, url + options, "--interface", "lan1", "--ttl", 2 if join == "address" else 7)
    assert json.loads(reader.stdout.readline()) == [source, 4000, 7, 46 << 2]
