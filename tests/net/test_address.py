import pytest
from hypothesis import given
from hypothesis import strategies as st

from fountain_codec.net.udp import address
from fountain_codec.net.udp.address import Address


@pytest.mark.parametrize(
    ("text", "host", "port"),
    [
        ("udp://127.0.0.1:5000", "127.0.0.1", 5000),
        ("udp://@239.1.1.1:5000", "239.1.1.1", 5000),
        ("udp://[::1]:5000", "::1", 5000),
        ("udp://@[ff15::1]:5000", "ff15::1", 5000),
        ("udp://[fe80::1%eth0]:5000", "fe80::1%eth0", 5000),
        ("udp://@:5000", "", 5000),
        ("udp://:5000", "", 5000),
        (" UDP://localhost:5000/ ", "localhost", 5000),
        ("localhost:65535", "localhost", 65535),
        ("[::1]:0", "::1", 0),
    ],
)
def test_accepted_forms(text, host, port):
    parsed = address.parse(text)
    assert parsed == Address(host, port)
    assert address.parse(str(parsed)) == parsed


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("rtp://127.0.0.1:5000", "not a UDP address"),
        ("udp://127.0.0.1", "a port"),
        ("udp://[::1]", "a port"),
        ("5000", "a port"),
        ("udp://::1:5000", "brackets"),
        ("udp://127.0.0.1:65536", "above 65535"),
        ("udp://127.0.0.1:http", "not an address"),
        ("udp://camera@232.1.1.1:5000", "malformed"),
        ("udp://232.1.1.1:5000?localaddr=eth0", "malformed"),
        ("udp://239.1.1:5000", "malformed"),
        ("udp://127.0.0.256:5000", "malformed"),
        ("udp://[::g]:5000", "malformed"),
        (("127.0.0.1", 5000), "not an address"),
    ],
)
def test_refusals_name_the_problem_and_show_the_forms(text, problem):
    with pytest.raises(ValueError, match=f"{problem}.*write udp://HOST:PORT"):
        address.parse(text)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("udp://10.0.0.1@232.1.1.1:5000", {"sources": ("10.0.0.1",)}),
        ("udp://[fd00::1]@[ff35::1]:5000", {"sources": ("fd00::1",)}),
        ("udp://232.1.1.1:5000?sources=10.0.0.1,10.0.0.2", {"sources": ("10.0.0.1", "10.0.0.2")}),
        ("udp://h:1/?pkt_size=1316&ttl=3&dscp=0", {"pkt_size": 1316, "ttl": 3, "dscp": 0}),
        ("udp://h:1?localaddr=::1&localport=7", {"localaddr": "::1", "localport": 7}),
        ("udp://@:1?buffer_size=65536", {"buffer_size": 65_536}),
    ],
)
def test_options(text, options):
    parsed = address.parse(text)
    assert parsed == Address(parsed.host, parsed.port, **options) == address.parse(str(parsed))


@pytest.mark.parametrize(
    ("query", "problem"),
    [
        ("ttl=1&fifo_size=9", "unknown option 'fifo_size'"),
        ("dscp=64", "0 to 63 for dscp"),
        ("ttl", "1 to 255 for ttl"),
        ("ttl=1&ttl=2", "ttl twice"),
    ],
)
def test_a_wrong_option_is_refused_by_name(query, problem):
    with pytest.raises(ValueError, match=problem):
        address.parse(f"udp://127.0.0.1:5000?{query}")


def test_a_destination_needs_a_host_and_a_port():
    with pytest.raises(ValueError, match="no host"):
        address.parse_peer("udp://@:5000")
    with pytest.raises(ValueError, match="port 0"):
        address.parse_peer("udp://127.0.0.1:0")


def test_a_service_is_not_opened_to_every_network_by_omission():
    with pytest.raises(ValueError, match=r"127\.0\.0\.1:6000 for this machine only"):
        address.parse_service(":6000")


@given(st.text("udp:/@[]%.?019af ", max_size=24))
def test_any_text_is_refused_or_survives_a_round_trip(text):
    try:
        parsed = address.parse(text)
    except ValueError as error:
        assert repr(text) in str(error)
    else:
        assert address.parse(str(parsed)) == parsed
