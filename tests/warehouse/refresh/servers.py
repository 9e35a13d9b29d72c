"""Servers on loopback, a count of the bytes that they transfer, and a check that no credential was kept."""

import hashlib
import re
import socket
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import BaseRequestHandler, ThreadingTCPServer
from urllib.parse import urlsplit

from warehouse.config import read_config

GOOD = b"DATE,GS10\n2020-01-01,1.5\n2020-02-01,1.6\n"
SECRET = "s3cr3t/p@ss word"


@contextmanager
def serving(tls=None):
    """A server that gives its `replies` in turn: a status, headers and a body. It keeps the `requests`.

    With `tls`, an SSL context, it serves https.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests.append((self.path, dict(self.headers)))
            status, headers, body = server.replies.pop(0)
            if status is None:
                server.finished.wait(5)
                return
            self.send_response(status)
            for name, value in ({"Content-Length": len(body)} | headers).items():
                self.send_header(name, value)
            self.end_headers()
            with suppress(OSError):
                self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.replies, server.requests, server.finished = [], [], threading.Event()
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.finished.set()
            server.shutdown()


@contextmanager
def like_the_sec(files):
    """`faults` has, by path, what befalls its next requests: a status with headers, or "cut".

    The bulk zips have an ETag, but answer 200 to a conditional request.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            fault = (server.faults.get(self.path) or [None]).pop(0)
            body = files.get(self.path, b"")
            status, headers = 200 if body else 404, {"ETag": f'"{hashlib.sha256(body).hexdigest()}"'}
            if isinstance(fault, tuple):
                (status, headers), body = fault, b""
            elif self.headers["If-None-Match"] == headers["ETag"] and "/daily-index/" not in self.path:
                status, body = 304, b""
            elif self.headers["If-Range"] == headers["ETag"]:
                start = int(self.headers["Range"].strip("bytes=-"))
                headers["Content-Range"] = f"bytes {start}-{len(body) - 1}/{len(body)}"
                status, body = 206, body[start:]
            sent = body[: len(body) // 2] if fault == "cut" else body
            server.log.append((self.path, status, len(sent), self.headers["User-Agent"]))
            self.send_response(status)
            for name, value in (headers | {"Content-Length": len(body)}).items():
                self.send_header(name, value)
            self.end_headers()
            with suppress(OSError):
                self.wfile.write(sent)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.faults, server.log, server.url = {}, [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def metered(port):
    """A relay to this port on loopback. It listens on its own `port`, and `take()` gives the bytes passed since then.

    Those are all bytes in both directions, with headers and logins, and whether or not the client read them.
    """
    counts = []

    def pump(origin, target):
        with suppress(OSError):
            while data := origin.recv(16_384):
                counts.append(len(data))
                target.sendall(data)
        for end in (origin, target):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    class Relay(BaseRequestHandler):
        def handle(self):
            # Bytes that wait in a large buffer would count, though they were never sent.
            self.request.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 16_384)
            with socket.create_connection(("127.0.0.1", port)) as server:
                for end in (self.request, server):
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                asking = threading.Thread(target=pump, args=(self.request, server))
                asking.start()
                pump(server, self.request)
                asking.join()

    with ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        relay.port, relay.take = relay.server_address[1], lambda: sum(counts.pop() for _ in range(len(counts)))
        threading.Thread(target=relay.serve_forever, args=(0.01,)).start()
        try:
            yield relay
        finally:
            relay.shutdown()


def redirect(warehouse, web_port, database_port=None):
    """Point every source of a template at loopback, and change nothing else."""
    config, mirror = warehouse.path / "frictions.toml", f"http://127.0.0.1:{web_port}"
    text = re.sub(r"(?m)^preset = .*", rf'\g<0>\nmirror = "{mirror}"', config.read_text(encoding="utf-8"))
    text = re.sub(r'(?m)^(database = "postgresql://\w+)@.*', rf'\1@127.0.0.1:{database_port}/postgres"', text)
    config.write_text(text, encoding="utf-8")
    for source in read_config(config).checked_sources().values():
        addresses = [source.database] if source.database else source.urls
        assert all(urlsplit(address).hostname == "127.0.0.1" for address in addresses)


def assert_not_stored(warehouse, *texts):
    """Neither in any file of the folder nor, since those are compressed, in any table."""
    records = [warehouse.sql(f"FROM {view}").write_csv() for view in ("loads", "load_files", "rejected_rows")]
    files = [path.read_bytes().decode("latin-1") for path in warehouse.path.rglob("*") if path.is_file()]
    assert not [text for text in (*texts, *records, *files) if "s3cr3t" in text]
