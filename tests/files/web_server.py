"""A web server on loopback, which answers as a test's `habit(handler, spans)` tells it to."""

import re
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.files.helpers import noise

DATA = noise(400_123)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    always = ()  # headers for every reply

    def do_GET(self):
        self.server.requests += 1
        ranges = re.findall(r"(\d+)-(\d+)", self.headers.get("Range", ""))
        self.server.habit(self, [(int(first), int(last) + 1) for first, last in ranges])

    do_CONNECT = do_GET

    def handle(self):
        with suppress(OSError):  # the client has hung up
            super().handle()

    def log_message(self, *_):
        pass

    def hang_up(self):
        self.close_connection = True

    def reply(self, status, body=b"", headers=(), sent=None, reason=None):
        self.send_response(status, reason)
        for name, value in [*headers, *self.always, ("Content-Length", len(body))]:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[:sent])
        self.close_connection = sent is not None

    def redirect(self, location, status=302):
        self.reply(status, b"moved", [("Location", location)])

    def single(self, start, stop, data=DATA, **options):
        content_range = f"bytes {start}-{stop - 1}/{len(data)}"
        self.reply(206, data[start:stop], [("Content-Range", content_range)], **options)

    def multipart(self, spans, data=DATA, **options):
        head = b"--cut\r\ncontent-range: bytes %d-%d/*\r\n\r\n"
        body = b"".join(head % (a, b - 1) + data[a:b] + b"\r\n" for a, b in spans) + b"--cut--\r\n"
        headers = [("Content-Type", 'multipart/byteranges; boundary="cut"')]
        self.reply(206, body, headers, **options)


class Server(ThreadingHTTPServer):
    def __init__(self, habit, tls, cut_handshakes):
        super().__init__(("127.0.0.1", 0), Handler)
        self.habit, self.over = habit, threading.Event()
        self.requests = self.connections = 0
        self._tls, self._cut_handshakes = tls, cut_handshakes

    def get_request(self):
        connection, address = super().get_request()
        self.connections += 1
        if self.connections <= self._cut_handshakes:
            with connection:
                connection.recv(2**16)
            raise ConnectionAbortedError
        if self._tls:
            connection = self._tls.wrap_socket(connection, server_side=True)
        return connection, address


@contextmanager
def serving(habit, tls=None, cut_handshakes=0):
    """Gives the URL of a file, and the server."""
    with Server(habit, tls, cut_handshakes) as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        try:
            yield f"http{'s' if tls else ''}://127.0.0.1:{server.server_port}/file", server
        finally:
            server.over.set()
            server.shutdown()
            thread.join()
