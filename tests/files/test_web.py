"""Repair over HTTP, from nginx and from servers with odd habits."""

import collections
import gzip
import io
import itertools
import logging
import socket
import ssl
import subprocess
import threading
import time

import pytest

from fountain_codec.cli.main import main
from fountain_codec.files import decode_file
from tests.files.helpers import MANIFEST, block, damage, decode, encode, fcodec, keep, kind, noise
from tests.files.web_server import DATA, Handler, serving

pytestmark = pytest.mark.usefixtures("clock")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{}}
http {{
    log_format sizes '$uri $connection $body_bytes_sent'; access_log access.log sizes;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
    uwsgi_temp_path .; scgi_temp_path .;
    server {{
        listen 127.0.0.1:{port}; listen 127.0.0.1:{tls_port} ssl;
        ssl_certificate cert.pem; ssl_certificate_key key.pem;
        root .; gzip on; gzip_types *;
        location = /counted {{ alias original; }}
        location = /one-range {{ alias original; max_ranges 1; }}
        location = /no-ranges {{ alias original; max_ranges 0; }}
        location = /moved {{ return 302 /original; }}
        location = /loop {{ return 302 /loop; }}
    }}
}}
"""


@pytest.fixture(scope="module")
def nginx(tool, tmp_path_factory):
    folder = tmp_path_factory.mktemp("nginx")
    (folder / "original").write_bytes(DATA)
    (folder / "él é").write_bytes(DATA)
    (folder / "changed").write_bytes(noise(len(DATA), 1))
    (folder / "longer").write_bytes(DATA + b"!")
    (folder / "shorter").write_bytes(DATA[:10])
    certificate = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem "
        "-out cert.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run([tool("openssl"), *certificate.split()], cwd=folder, check=True)
    port, tls_port = free_port(), free_port()
    (folder / "nginx.conf").write_text(NGINX.format(port=port, tls_port=tls_port))
    command = [tool("nginx"), "-e", "stderr", "-p", folder, "-c", "nginx.conf"]
    with subprocess.Popen(command, cwd=folder) as server:
        try:
            deadline = time.monotonic() + 30
            while not (folder / "nginx.pid").exists():  # written once it listens
                assert server.poll() is None and time.monotonic() < deadline
                time.sleep(0.02)
            yield f"http://127.0.0.1:{port}", f"https://127.0.0.1:{tls_port}", folder
        finally:
            server.terminate()


@pytest.mark.parametrize("path", ["original", "one-range", "no-ranges", "moved", "él é"])
def test_nginx(nginx, capture, path):
    assert decode(capture, repair_from=f"{nginx[0]}/{path}") == DATA


def test_nginx_sends_little_in_few_requests_on_one_connection(nginx, capture):
    report = decode_file(io.BytesIO(capture), io.BytesIO(), repair_from=f"{nginx[0]}/counted")
    decode(capture, repair_from=f"{nginx[0]}/original")  # by now the log has the lines above
    lines = [line.split() for line in (nginx[2] / "access.log").read_text().splitlines()]
    requests = [line for line in lines if line[0] == "/counted"]
    assert report.dopings > 300
    assert 1 < len(requests) <= report.dopings // 100 + 1
    assert len({line[1] for line in requests}) == 1
    assert sum(int(line[2]) for line in requests) < len(DATA) // 4


def test_https_checks_the_certificate(nginx, capture, tmp_path, monkeypatch):
    url = f"{nginx[1]}/original"
    with pytest.raises(OSError, match="certificate verify failed"):
        decode(capture, repair_from=url)
    monkeypatch.setenv("SSL_CERT_FILE", str(nginx[2] / "cert.pem"))
    assert fcodec("decode", "-", "-o", "-", "--repair-from", url, input=capture).stdout == DATA


def test_a_lost_manifest_is_made_from_the_download(nginx, capture):
    capture = keep(capture, lambda packet: kind(packet) != MANIFEST)
    assert decode(capture, repair_from=f"{nginx[0]}/original") == DATA
    with pytest.raises(ValueError, match="has changed"):
        decode(capture, repair_from=f"{nginx[0]}/changed")


@pytest.mark.parametrize("takes_ranges", [False, True])
def test_a_download_of_no_stated_length_is_not_taken_for_whole_when_cut(capture, takes_ranges):
    def habit(handler, _):
        if takes_ranges and (asked := handler.headers["Range"]):
            start = int(asked.removeprefix("bytes=").removesuffix("-"))
            return handler.single(start, len(DATA)) if start < len(DATA) else handler.reply(416)
        handler.send_response(200)
        handler.end_headers()
        handler.wfile.write(DATA[: 350_000 if handler.server.requests == 1 else None])
        handler.hang_up()

    start = keep(capture, lambda packet: block(packet) in range(5))
    with serving(habit) as (url, _):
        assert decode(start, repair_from=url) == DATA


@pytest.mark.parametrize(
    ("path", "error", "message"),
    [
        ("changed", ValueError, "has changed.*block 0 differs"),
        ("longer", ValueError, "has changed.*400124 bytes, not 400123"),
        ("shorter", ValueError, "has changed.*10 bytes"),
        ("absent", OSError, "404 Not Found"),
        ("loop", OSError, "too many redirects"),
    ],
)
def test_nginx_without_the_right_file(nginx, capture, tmp_path, path, error, message):
    with pytest.raises(error, match=message):
        decode_file(io.BytesIO(capture), tmp_path / "out", repair_from=f"{nginx[0]}/{path}")
    assert not list(tmp_path.iterdir())


def refuses_several(status):
    return lambda h, spans: h.reply(status) if len(spans) > 1 else h.single(*spans[0])


def whole_with_no_length(h, spans):
    h.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + DATA)
    h.close_connection = True


def at_times(habit):
    return lambda h, spans: habit(h, spans) if h.server.requests % 2 else h.multipart(spans)


HABITS = {
    "merges ranges": lambda h, spans: h.single(spans[0][0], spans[-1][1]),
    "sends the first range only": lambda h, spans: h.single(*spans[0]),
    "reverses the parts": lambda h, spans: h.multipart(spans[::-1]),
    "rounds ranges outwards": lambda h, s: h.multipart([(a // 512 * 512, b) for a, b in s]),
    "shortens long ranges": lambda h, s: h.multipart([(a, min(b, a + 3000)) for a, b in s]),
    "answers 416 to several": refuses_several(416),
    "answers 400 to several": refuses_several(400),
    "ignores Range and gives no length": whole_with_no_length,
    "breaks off": at_times(lambda h, spans: h.multipart(spans, sent=1234)),
    "answers 403 to several": refuses_several(403),
    "answers 431 to several": refuses_several(431),
    "answers 500 to several": refuses_several(500),
    "hangs up on several": lambda h, spans: h.hang_up() if len(spans) > 1 else h.single(*spans[0]),
    "ignores Range at times": lambda h, spans: (
        h.single(*spans[0]) if len(spans) == 1 and h.server.requests % 3 else h.reply(200, DATA)
    ),
    "is busy": at_times(lambda h, spans: h.reply(503)),
}


@pytest.mark.parametrize("habit", HABITS)
def test_a_server_that(capture, habit):
    with serving(HABITS[habit]) as (url, _):
        assert decode(capture, repair_from=url) == DATA


def test_a_server_that_ignores_range_is_read_through_once(capture):
    with serving(lambda h, spans: h.reply(200, DATA)) as (url, server):
        assert decode(capture, repair_from=url) == DATA
    assert server.requests == 2  # several ranges, then one


def test_a_server_that_stalls_once(capture):
    def habit(h, spans):
        if h.server.requests == 1:
            h.server.over.wait(30)
        h.multipart(spans)

    with serving(habit) as (url, _):
        assert decode(capture, repair_from=url, timeout=1) == DATA


FAULTS = {
    "other bytes": lambda h, spans: h.single(len(DATA) - 200, len(DATA) - 190),
    "malformed Content-Range": lambda h, spans: h.reply(206, b"", [("Content-Range", "x")]),
    "compresses": lambda h, spans: h.reply(200, b"", [("Content-Encoding", "gzip")]),
    "broken off or malformed": lambda h, spans: h.wfile.write(b"hello\r\n"),
    "503.*wait of 3600 s": lambda h, spans: h.reply(503, b"", [("Retry-After", "3600")]),
    "not an http": lambda h, spans: h.redirect("file:///original"),
    "302": lambda h, spans: h.reply(302),
    "403": lambda h, spans: h.reply(403),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_useless_server_is_given_up(capture, message):
    with serving(FAULTS[message]) as (url, server), pytest.raises(OSError, match=message):
        decode(capture, repair_from=url)
    assert server.requests <= (16 if "malformed" in message or "other" in message else 2)


def test_a_silent_server_times_out(capture):
    with (
        serving(lambda h, spans: h.server.over.wait(30)) as (url, _),
        pytest.raises(OSError, match="timed out"),
    ):
        decode(capture, repair_from=url, timeout=0.1)


def test_a_port_where_nothing_listens(capture):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(OSError, match="cannot connect"):
            url = f"http://127.0.0.1:{reserved.getsockname()[1]}/"
            decode(capture, repair_from=url, timeout=1)


def test_an_original_that_changes_during_the_repair(capture):
    newer = noise(len(DATA), 1)

    def habit(h, spans):
        h.multipart(spans, DATA if h.server.requests == 1 else newer)

    with serving(habit) as (url, _), pytest.raises(ValueError, match="has changed"):
        decode(capture, repair_from=url)


def test_passing_faults_get_growing_pauses_and_a_notice(capture, clock, caplog):
    moments = []

    def habit(h, spans):
        moments.append(clock.slept)
        h.reply(502) if clock.slept < 25 else h.multipart(spans)

    with serving(habit) as (url, _), caplog.at_level(logging.INFO):
        assert decode(capture, repair_from=url) == DATA
    for failures, (before, after) in enumerate(itertools.pairwise(moments[:7])):
        assert 0.2 * 2**failures < after - before < 0.7 * 2**failures
    assert "502 Bad Gateway; trying again in" in caplog.messages[-1]


def test_the_command_tells_of_a_pause_and_escapes_the_servers_words(capture, tmp_path, capsys):
    def habit(h, spans):
        h.reply(429 if h.server.requests == 1 else 404, b"", [("Retry-After", 2)], reason="\x1b[2J")

    (tmp_path / "in").write_bytes(capture)
    with serving(habit) as (url, _):
        assert (
            main(["decode", f"{tmp_path}/in", "-o", f"{tmp_path}/out", "--repair-from", url]) == 1
        )
    answered = f"fcodec: {url}: the server answered"
    assert capsys.readouterr().err.splitlines() == [
        rf"{answered} 429 \x1b[2J, and asks for a wait of 2 s; trying again in 2 s",
        rf"{answered} 404 \x1b[2J",
    ]


def test_an_outage_does_not_end_the_use_of_many_ranges(capture):
    asked = []

    def habit(h, spans):
        asked.append(len(spans))
        h.reply(503) if len(asked) <= 3 else h.multipart(spans)

    with serving(habit) as (url, _):
        assert decode(capture, repair_from=url) == DATA
    assert asked[3] == 1 and asked[-1] > 1


@pytest.mark.parametrize("timeout", [10, 100])
def test_faults_are_borne_for_three_time_outs(capture, clock, timeout):
    with serving(lambda h, _: h.reply(503)) as (url, _), pytest.raises(OSError, match="503"):
        decode(capture, repair_from=url, timeout=timeout)
    assert 3 * timeout - 10 < clock.slept < 3 * timeout + 40


def test_attempts_that_each_take_a_time_out_end_after_three(capture, clock):
    def habit(h, spans):
        clock.sleep(10)
        h.reply(504)

    with serving(habit) as (url, server), pytest.raises(OSError, match="504"):
        decode(capture, repair_from=url, timeout=10)
    assert server.requests == 3


@pytest.mark.parametrize(
    ("status", "retry_after", "seconds"),
    [
        (429, "20", 20),
        (403, "20", 20),
        (503, "120", 120),
        (503, "Sun, 06 Nov 1994 08:50:07 GMT", 30),
        (503, "Sunday, 06-Nov-94 08:50:07 GMT", 30),
        (503, "Sun Nov  6 08:50:07 1994", 30),
        (503, "Sun, 06 Nov 1994 08:00:00 GMT", 0.5),
        (503, "Sun, 06 Nov 99999999999 08:00:00 GMT", 0.5),
        (429, "-5", 0.5),
        (429, "soon", 0.5),
    ],
)
def test_retry_after_is_obeyed(capture, clock, status, retry_after, seconds):
    def habit(h, spans):
        if h.server.requests > 1:
            return h.multipart(spans)
        h.date_time_string = lambda: "Sun, 06 Nov 1994 08:49:37 GMT"  # its clock is not ours
        h.reply(status, b"slow down", [("Retry-After", retry_after)])

    with serving(habit) as (url, server):
        assert decode(capture, repair_from=url) == DATA
    assert 0.8 * seconds < clock.slept <= 1.3 * seconds
    assert server.connections == 1


def test_progress_can_end_a_pause(capture, clock):
    def progress(count):
        if clock.slept > 5:
            raise InterruptedError

    with (
        serving(lambda h, _: h.reply(429, b"", [("Retry-After", 200)])) as (url, _),
        pytest.raises(InterruptedError),
    ):
        decode(capture, repair_from=url, progress=progress)
    assert clock.slept < 6


@pytest.fixture
def tls(nginx, monkeypatch):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(nginx[2] / "cert.pem", nginx[2] / "key.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(nginx[2] / "cert.pem"))
    return context


def test_a_cut_handshake_and_a_damaged_record_are_passing_faults(capture, tls, clock):
    def habit(h, spans):
        if h.server.requests > 2:
            return h.multipart(spans)
        socket.socket.sendall(h.connection, b"\x17\x03\x03\x00\x20" + bytes(32))
        h.hang_up()

    with serving(habit, tls, cut_handshakes=3) as (url, _):
        assert decode(capture, repair_from=url) == DATA
    assert clock.slept > 1


def test_a_tls_mismatch_is_not_tried_again(capture, tls, clock, monkeypatch):
    with serving(Handler.multipart, tls) as (url, _):
        with pytest.raises(OSError, match="localhost"):
            decode(capture, repair_from=url.replace("127.0.0.1", "localhost"))
        monkeypatch.delenv("SSL_CERT_FILE")
        with pytest.raises(OSError, match="certificate verify failed"):
            decode(capture, repair_from=url)
    assert clock.slept == 0


@pytest.fixture(scope="module")
def sparse():
    """A larger file, and a capture that lacks symbols both near to and far from each other."""
    data = noise(3_000_000)
    packets = damage(encode(data, symbol_size=200), loss=0.095)
    return data, packets


def test_an_object_store_behind_a_redirect_gets_few_requests_on_a_few_connections(sparse):
    data, packets = sparse
    together, sent = threading.Barrier(2), []

    def store(h, spans):
        if len(spans) > 1:
            return h.reply(200, data)
        sent.append(spans[0][1] - spans[0][0])
        if len(sent) in (2, 3):
            together.wait(30)  # passes only if two requests are open at once
        h.single(*spans[0], data)

    with serving(store) as (url, server), serving(lambda h, _: h.redirect(url)) as (front, door):
        out = io.BytesIO()
        report = decode_file(io.BytesIO(packets), out, repair_from=front)
    assert out.getvalue() == data and not together.broken
    assert door.requests == 1 and 3 <= server.connections <= 5
    assert 8 < len(sent) < report.dopings / 2 and sum(sent) < len(data) / 3


def test_a_store_that_is_busy_gets_fewer_connections(sparse):
    data, packets = sparse
    together, ports = threading.Barrier(4), []

    def habit(h, spans):
        ports.append(h.client_address[1])
        if len(spans) == 1 and 2 <= len(ports) <= 5:
            together.wait(30)
            return h.reply(503)
        h.single(*spans[0], data)

    with serving(habit) as (url, _):
        assert decode(packets, repair_from=url) == data
    assert len(set(ports[1:5])) == 4 and len(set(ports[5:])) <= 2


@pytest.mark.parametrize("refusal", [403, None])
def test_a_server_that_takes_one_connection_at_a_time(sparse, clock, refusal):
    data, packets = sparse
    served = []

    def has_hung_up(h):
        try:
            return not h.connection.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT)
        except OSError as error:
            return not isinstance(error, BlockingIOError)

    def habit(h, spans):
        with turn:
            if not served or (served[0] is not h and has_hung_up(served[0])):
                served[:] = [h]
        if served[0] is h:
            time.sleep(0.002)
            h.single(*spans[0], data)
        elif refusal:
            h.reply(refusal)
        else:
            h.server.over.wait(30)

    turn = threading.Lock()
    with serving(habit) as (url, server):
        assert decode(packets, repair_from=url, timeout=0.3) == data
    assert server.connections > 2 and (clock.slept > 0 or not refusal)


@pytest.mark.parametrize("status", [200, 400, 403, 404, 410, 503, None])
def test_a_signed_redirect_that_expires_is_asked_for_again(capture, status):
    uses = collections.Counter()

    def habit(h, spans):
        uses[h.path] += 1
        if h.path == "/file":
            h.redirect(f"/signed?n={uses['/file']}&sig=a%2Bb")
        elif uses[h.path] <= 2 and h.path.endswith("&sig=a%2Bb"):
            h.multipart(spans)
        else:
            h.reply(status) if status else h.hang_up()

    with serving(habit) as (url, server):
        assert decode(capture, repair_from=url) == DATA
    assert 2 <= uses["/file"] <= (4 if status != 200 else server.requests / 2)


def test_a_changed_file_behind_a_redirect_is_named(capture):
    def habit(h, spans):
        h.redirect("/moved") if h.path == "/file" else h.single(*spans[0], DATA + b"!")

    with serving(habit) as (url, server), pytest.raises(ValueError, match="has changed"):
        decode(capture, repair_from=url)
    assert server.requests == 4


def test_a_redirect_may_be_relative_and_in_raw_utf_8(capture):
    def habit(h, spans):
        if h.path == "/file":
            return h.redirect("a/../é l#part".encode().decode("latin-1"), 308)
        h.multipart(spans) if h.path == "/%C3%A9%20l" else h.reply(404)

    with serving(habit) as (url, _):
        assert decode(capture, repair_from=url) == DATA


@pytest.mark.parametrize("habit", ["ranges", "whole", "no manifest"])
def test_a_stored_file_that_is_labelled_as_gzip_is_used(habit):
    stored = gzip.compress(DATA, 1)
    packets = damage(encode(stored), loss=0.3)
    if habit == "no manifest":
        packets = keep(packets, lambda packet: kind(packet) != MANIFEST)

    def serve(data):
        def answer(h, spans):
            h.always = [("Content-Encoding", "gzip")]
            h.single(spans[0][0], spans[-1][1], data) if habit == "ranges" else h.reply(200, data)

        return serving(answer)

    with serve(stored) as (url, _):
        assert decode(packets, repair_from=url) == stored
    with (
        serve(gzip.compress(stored, 1)) as (url, _),
        pytest.raises((OSError, ValueError), match="compresse"),
    ):
        decode(packets, repair_from=url)


def test_a_whole_file_asks_nothing():
    with serving(lambda h, spans: h.reply(500)) as (url, server):
        assert decode(encode(b"whole"), repair_from=url) == b"whole"
    assert server.requests == 0


@pytest.mark.parametrize("url", ["ftp://127.0.0.1/file", "http://", "http://127.0.0.1:port/"])
def test_other_urls_are_refused(url):
    with pytest.raises(ValueError, match="http:// or https://"):
        decode(b"", repair_from=url)
