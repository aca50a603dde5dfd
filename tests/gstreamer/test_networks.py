"""Multicast and networks that change, between hosts in network namespaces."""

import subprocess

import pytest

from tests.gstreamer.helpers import from_file, noise, sink, source, wait_for

pytestmark = pytest.mark.slow

GROUP4, GROUP6 = "udp://239.1.1.1:5000", "udp://[ff15::1]:5000"
TONE = "audiotestsrc is-live=true samplesperbuffer=441"


@pytest.fixture
def on(network, pipeline):
    """Starts a pipeline on a host."""
    return lambda host, text: pipeline(text, prefix=network.prefix(host))


def hears_only(receiver, sender):
    receiver.wait_for_more(30)
    return set(receiver.data) <= set(sender.data) and not receiver.stats["foreign"]


@pytest.mark.parametrize(("group", "first"), [(GROUP4, "10.1.0.1"), (GROUP6, "lan1")])
def test_a_group_on_two_interfaces_is_heard_only_on_its_own(group, first, network, on):
    for host, lan in ((1, 1), (1, 2), (2, 1), (3, 2)):
        network.plug(host, lan)
    senders = (
        on(2, sink(group, "multicast-iface=lan1")),
        on(3, sink(group, "multicast-iface=lan2", TONE)),
    )
    receivers = [on(1, source(f"multicast-iface={name}", group)) for name in (first, "lan2")]
    assert all(map(hears_only, receivers, senders))


@pytest.mark.parametrize(
    ("group", "shared"),
    [
        ("udp://232.1.1.1:5000", "udp://10.1.0.2@232.1.1.1:5000"),
        ("udp://[ff35::1]:5000", "udp://[ff35::1]:5000?sources=fd01::2"),
    ],
)
def test_a_source_specific_group_has_one_sender(group, shared, network, on):
    for host in (1, 2, 3):
        network.plug(host)
    on(3, sink(group, "multicast-iface=lan1", TONE))
    assert hears_only(on(1, source("multicast-iface=lan1", shared)), on(2, sink(shared)))


def test_a_subnets_broadcast_address_with_ttl_dscp_and_a_source_port(network, on, tool):
    network.plug(1)
    network.plug(2)
    rule = "udp dport 5000 ip ttl 7 ip dscp 34 udp sport 4000 accept; udp dport 5000 drop"
    table = f"table inet only {{ chain in {{ type filter hook input priority 0; {rule}; }}; }}"
    subprocess.run([*network.prefix(1), tool("nft"), table], check=True)
    sender = on(2, sink("udp://10.1.0.255:5000?ttl=7&dscp=34&localport=4000"))
    assert hears_only(on(1, source(uri="udp://:5000")), sender)


@pytest.mark.parametrize(("group", "service"), [(GROUP4, "10.1.0.2"), (GROUP6, "[fd01::2]")])
def test_both_wait_for_the_network_and_follow_its_changes(group, service, network, on, tool):
    tool("nft")
    network.lose_every(1, 10, 5000)
    # IPv6 joins by its own route, and IPv4 by name.
    interface = "multicast-iface=lan1" if group == GROUP4 else ""
    receiver = on(1, source(f"repair={service}:5001 {interface}", group, 400))
    sender = on(2, sink(group, f"repair-listen={service}:5001 overhead=0 multicast-iface=lan1"))
    for end in (receiver, sender):
        assert "network" in end.warnings
    wait_for(lambda: "unsent" in sender.warnings)

    def replug(host):
        network.unplug(host)
        network.plug(host)

    for upset in (
        lambda: (network.plug(1), network.plug(2)),
        lambda: network.readdress(1, 1, 9),
        lambda: replug(1),
        lambda: replug(2),
    ):
        upset()
        doped = receiver.stats["doped"]
        wait_for(lambda doped=doped: receiver.stats["doped"] > doped + 8)
    assert "info network: the network is up" in receiver.log and sender.stats["unsent"]
    assert set(receiver.data) <= set(sender.data)


def test_a_silent_name_server_holds_up_only_the_repair(network, pipeline, on, tool, tmp_path):
    """The name server refuses at first, and then hangs. The hosts file answers at last."""
    (tmp_path / "resolv.conf").write_text("nameserver 127.0.0.1\noptions timeout:30 attempts:5\n")
    (tmp_path / "hosts").write_text("")
    script = 'for n in resolv.conf hosts; do mount --bind "$0/$n" /etc/$n || exit; done; exec "$@"'
    prefix = *network.prefix(1), "sh", "-c", script, str(tmp_path)
    names = "early.test", "late.test"
    early, late = (
        pipeline(source(f"repair={name}:5009", f"udp://:{5000 + n}"), prefix=prefix)
        for n, name in enumerate(names)
    )
    on(1, sink("127.0.0.1:5000", "repair-listen=127.0.0.1:5009"))
    assert "repair-network" in early.warnings
    (tmp_path / "hosts").write_text("127.0.0.1 early.test\n")
    wait_for(lambda: early.stats["standing"] == "best-effort")

    nft = *network.prefix(1), tool("nft")
    chain = "chain in { type filter hook input priority 0; udp dport 53 counter drop; }"
    subprocess.run([*nft, f"table inet silent {{ {chain}; }}"], check=True)
    wait_for(lambda: b"packets 0" not in subprocess.check_output([*nft, "list ruleset"]))
    sender = on(1, sink("127.0.0.1:5001", feed=f"{TONE} num-buffers=20"))
    assert late.wait_for_end().data == sender.data != []


@pytest.mark.parametrize(("wildcard", "asked"), [("0.0.0.0", "10.2.0.2"), ("[::]", "[fd02::2]")])
def test_repairs_come_from_the_address_that_was_asked(wildcard, asked, network, on):
    for host, lan in ((1, 1), (2, 1), (2, 2)):
        network.plug(host, lan)
    network.ip(1, "route add 10.2.0.0/24 via 10.1.0.2", "route add fd02::/64 via fd01::2")
    on(2, sink("10.1.0.1:5000", f"repair-listen={wildcard}:5001"))
    receiver = on(1, source(f"repair={asked}:5001", "udp://:5000"))
    wait_for(lambda: receiver.stats["standing"] == "best-effort")


def test_packets_fit_the_path_and_a_path_that_shrinks_is_named(network, on):
    network.plug(1)
    network.plug(2)
    network.ip(2, "link set lan1 mtu 1280")
    sender = on(2, sink("10.1.0.1:5000", feed="audiotestsrc is-live=true samplesperbuffer=607"))
    wait_for(lambda: sender.stats["datagrams"] > 60)
    assert not sender.warnings
    network.ip(2, "link set lan1 mtu 1000")
    sender.expect("warning mtu: .* set mtu=1000")


def test_a_full_socket_makes_the_sink_wait_and_lose_nothing(network, on, tmp_path):
    """A neighbour that does not answer ARP keeps the packets charged to the socket."""
    network.plug(2)
    network.plug(1, number=9)
    receiver = on(1, source(uri="udp://:5000", latency=1000))
    feed = from_file(tmp_path / "in", noise(140_000), 70_000)
    sender = on(2, sink("10.1.0.1:5000?buffer_size=4096", feed=feed))
    wait_for(lambda: sender.stats["datagrams"])
    assert sender.ask("state PAUSED") != "FAILURE" and sender.stats["bytes-in"] < 70_000
    network.readdress(1, 1, 1)
    sender.ask("state PLAYING")
    assert b"".join(receiver.wait_for_end().data) == noise(140_000) and not sender.stats["unsent"]
