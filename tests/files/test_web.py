"""Repair over HTTP, from nginx and from servers with odd habits."""

import base64
import io
import re
import socket
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from fountain_codec.files import decode_file, web
from tests.files.helpers import MANIFEST, block, damage, decode, encode, fcodec, keep, kind, noise

DATA = noise(400_123)


@pytest.fixture(scope="module")
def capture():
    """It lacks a few hundred scattered symbols, and two whole blocks."""
    packets = damage(encode(DATA, k=200, symbol_size=100), loss=0.22)
    return keep(packets, lambda packet: block(packet) not in (7, 20))


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(web, "_PAUSE", 0)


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


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        self.server.requests += 1
        ranges = re.findall(r"(\d+)-(\d+)", self.headers.get("Range", ""))
        with suppress(ConnectionError):
            self.server.habit(self, [(int(first), int(last) + 1) for first, last in ranges])

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def log_message(self, *_):
        pass

    def reply(self, status, body=b"", headers=(), sent=None):
        self.send_response(status)
        for name, value in [*headers, ("Content-Length", len(body))]:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[:sent])
        self.close_connection = sent is not None

    def single(self, start, stop, data=DATA, **options):
        content_range = f"bytes {start}-{stop - 1}/{len(data)}"
        self.reply(206, data[start:stop], [("Content-Range", content_range)], **options)

    def multipart(self, spans, data=DATA, **options):
        head = b"--cut\r\ncontent-range: bytes %d-%d/*\r\n\r\n"
        body = b"".join(head % (a, b - 1) + data[a:b] + b"\r\n" for a, b in spans) + b"--cut--\r\n"
        headers = [("Content-Type", 'multipart/byteranges; boundary="cut"')]
        self.reply(206, body, headers, **options)


@contextmanager
def serving(habit):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.habit, server.requests, server.over = habit, 0, threading.Event()
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/file", server
        finally:
            server.over.set()
            server.shutdown()
            thread.join()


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
    "503": lambda h, spans: h.reply(503, b"", [("Retry-After", "3600")]),
    "403": lambda h, spans: h.reply(403),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_useless_server_is_given_up(capture, message):
    with serving(FAULTS[message]) as (url, server), pytest.raises(OSError, match=message):
        decode(capture, repair_from=url)
    assert server.requests <= 4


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


def test_a_password_is_sent_and_never_shown(capture):
    def habit(h, spans):
        token = base64.b64encode(b"me:p@ss").decode()
        h.multipart(spans) if h.headers["Authorization"] == f"Basic {token}" else h.reply(401)

    with serving(habit) as (url, _):
        assert decode(capture, repair_from=url.replace("//", "//me:p%40ss@")) == DATA
        with pytest.raises(OSError, match="401") as error:
            decode(capture, repair_from=url.replace("//", "//me:secret@") + "?key=secret")
    assert "secret" not in str(error.value)


def test_the_environment_names_a_proxy(capture, monkeypatch):
    with serving(Handler.multipart) as (url, origin), serving(Handler.multipart) as (proxy, _):
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("http_proxy", proxy.removesuffix("/file"))
        # The usual spellings of loopback never go through a proxy.
        assert decode(capture, repair_from=url.replace("127.0.0.1", "127.1")) == DATA
        assert origin.requests == 0
        assert decode(capture, repair_from=url) == DATA
        assert origin.requests > 0


def test_a_whole_file_asks_nothing():
    with serving(lambda h, spans: h.reply(500)) as (url, server):
        assert decode(encode(b"whole"), repair_from=url) == b"whole"
    assert server.requests == 0


@pytest.mark.parametrize("url", ["ftp://127.0.0.1/file", "http://", "http://127.0.0.1:port/"])
def test_other_urls_are_refused(url):
    with pytest.raises(ValueError, match="http:// or https://"):
        decode(b"", repair_from=url)
