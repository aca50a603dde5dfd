"""Starting and stopping, and settings that are refused."""

import pytest

from tests.gstreamer.helpers import KEY, TAP, TICKS, sink, source
from tools.bench.rigs.live import ANY_PORT, free_address

pytestmark = pytest.mark.slow

EITHER = {
    "uri srt://127.0.0.1:5000": "uri is not a UDP address",
    "uri udp://127.0.0.1": "needs a host, a colon and a port",
    "uri udp://127.0.0.1:65536": "needs a port from 0 to 65535",
    "uri udp://127.1:5000": "malformed IP address",
    "uri udp://::1:5000": "needs brackets",
    "uri udp://[::1:5000": "is not an address",
    "uri udp://[]:5000": "is not an address",
    "uri udp://127.0.0.1:5000?ttl=0": "from 1 to 255 for ttl",
    "uri udp://127.0.0.1:5000?ttl=1&ttl=2": "gives ttl twice",
    "uri udp://127.0.0.1:5000?sources=": "malformed IP address as a source",
    "uri udp://127.0.0.1:5000?localaddr=::1": "mixes IPv4 and IPv6",
    f"uri udp://127.0.0.1:5000?passphrase={KEY}": "unknown option 'passphrase'",
    f"uri udp://me:{KEY}@127.0.0.1:5000": "malformed IP address as a source",
    "encrypt true": "encrypt needs key or key-file",
    "key short": "16 to 4096 bytes",
    "key ": "16 to 4096 bytes",
    "key-file /dev/zero": "16 to 4096 bytes",
    f"key-file {KEY}": "cannot read key-file: No such file",
}
SINK = {
    "uri udp://:5000": "has no host to send to",
    "uri 127.0.0.1:0": "has port 0",
    "uri 127.0.0.1:5000?pkt_size=400": "mtu or pkt_size is too small",
    "repair-listen :5001": "repair-listen has no host",
    "repair-listen 239.1.1.1:5001": "repair needs a unicast address",
}
SOURCE = {
    "uri udp://127.0.0.2@127.0.0.1:5000": "needs a multicast group",
    "repair :5001": "repair has no host to send to",
    f"token fct1.{KEY}": "the whole text that was issued",
    f"token {KEY}": "the whole text that was issued",
}


@pytest.mark.parametrize("element", ["sink", "source"])
def test_a_bad_setting_is_an_error_that_names_it(element, pipeline, network):
    text, cases = {
        "sink": (sink("127.0.0.1:5000"), EITHER | SINK),
        "source": (source("repair=127.0.0.1:5001"), EITHER | SOURCE),
    }[element]
    tested = pipeline(text, prefix=network.prefix(1), state="NULL")
    tested.may_fail, files = True, tested.ask("files")
    for setting, message in cases.items():
        tested.ask("rebuild")
        tested.ask("set it", setting)
        before = len(tested.log)
        assert tested.ask("state PLAYING") == "FAILURE", setting
        assert message in tested.log[before:], setting
    assert KEY not in tested.log and tested.ask("files") == files


def test_a_number_out_of_range_leaves_the_default(pipeline, monkeypatch):
    monkeypatch.delenv("G_DEBUG")  # GLib's warning is expected
    receiver = pipeline(source("max-skew=0", latency=0))
    sender = pipeline(sink(receiver.address, "overhead=501"))
    assert (receiver.ask("get it latency"), sender.stats["overhead"]) == ("500", 15)
    assert "'max-skew'" in receiver.log and "assertion" not in receiver.log + sender.log


def test_the_elements_are_named_after_their_factories(pipeline):
    both = pipeline("fcodecsrc ! fcodecsink", state="NULL")
    for name in ("fcodecsrc0", "fcodecsink0"):
        assert both.ask("get", name, "name") == f'"{name}"'


def test_a_port_in_use_is_an_error(pipeline):
    address = pipeline(source()).address
    assert "Address already in use" in pipeline(source(uri=address)).error()


def test_200_cycles_between_null_and_playing_leak_nothing_and_never_hang(pipeline):
    """LeakSanitizer gives its verdict when the driver exits."""
    address, service, key = free_address(), free_address(), f"key={KEY} encrypt=true"
    both = pipeline(
        f"fcodecsrc uri={address} repair={service} latency=5 {key} ! {TAP} "
        f"{TICKS} ! fcodecsink uri={address} repair-listen={service} sync=false {key}",
        state="NULL",
    )
    both.ask("cycle 20")
    files = both.ask("files")
    for _ in range(9):
        both.ask("cycle 20")
    assert both.ask("files") == files


def test_a_source_with_nothing_to_read_stops_at_once(pipeline):
    receiver = pipeline(source(uri=ANY_PORT, latency=3600000))
    for state, result in [("PAUSED", "NO PREROLL"), ("PLAYING", "SUCCESS"), ("NULL", "SUCCESS")]:
        assert receiver.ask("state", state) == result
