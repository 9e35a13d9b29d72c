"""Proxies and certificates, with a proxy and a server that these tests start on loopback."""

import gc
import os
import socket
import ssl
import subprocess
import sys
import threading
from contextlib import contextmanager
from socketserver import StreamRequestHandler, TCPServer

import pytest

from tests.support import tool
from tests.warehouse.refresh.servers import GOOD, serving


@pytest.fixture(autouse=True)
def _separate_network(_separate_folder, monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy") or name.startswith("SSL_CERT_")]:
        monkeypatch.delenv(name)


@contextmanager
def socks_proxy(port, greeting=b"\x05\x00"):
    """It passes one request at a time to `port` on loopback, and keeps the ports that it was `asked` for."""

    class Handler(StreamRequestHandler):
        def handle(self):
            self.rfile.read(3)
            self.wfile.write(greeting)
            if not (request := self.rfile.read(10)):
                return
            proxy.asked.append(int.from_bytes(request[-2:]))
            self.wfile.write(b"\x05\x00\x00\x01" + bytes(6))
            with socket.create_connection(("127.0.0.1", port)) as onward:
                onward.sendall(b"".join(iter(self.rfile.readline, b"\r\n")) + b"\r\n")
                self.wfile.write(b"".join(iter(lambda: onward.recv(4096), b"")))

    with TCPServer(("127.0.0.1", 0), Handler) as proxy:
        proxy.asked, proxy.url = [], f"socks5://127.0.0.1:{proxy.server_address[1]}"
        threading.Thread(target=proxy.serve_forever, args=(0.01,)).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()


def test_a_download_goes_through_a_socks_proxy(server, monkeypatch):
    with socks_proxy(server.server_port) as proxy:
        monkeypatch.setenv("ALL_PROXY", proxy.url)
        assert server.pull((200, {}, GOOD))[0] == "loaded"
    assert proxy.asked == [server.server_port]


# httpcore leaves the socket of a failed greeting to the garbage collector.
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_proxy_that_does_not_speak_socks_is_named(server, monkeypatch):
    with socks_proxy(server.server_port, greeting=b"HTTP/1.0 400") as proxy:
        monkeypatch.setenv("ALL_PROXY", proxy.url)
        assert "does not answer in SOCKS 5" in server.pull()[1]
    gc.collect()


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("ALL_PROXY", "socks5://me:s3cr3t@127.0.0.1:{}", 'pip install "httpx[socks]"'),
        ("ALL_PROXY", "socks4://me:s3cr3t@127.0.0.1:{}", "not a usable proxy"),
        ("HTTP_PROXY", "http://me:s3cr3t@127.0.0.1:port", "not a usable proxy"),
        ("SSL_CERT_FILE", "absent.pem", "SSL_CERT_FILE, absent.pem, cannot be read"),
        ("SSL_CERT_FILE", "frictions-db/frictions.toml", "Name a PEM file"),
    ],
)
def test_a_bad_variable_fails_the_source_and_is_named(server, monkeypatch, name, value, reason):
    monkeypatch.setitem(sys.modules, "socksio", None)
    monkeypatch.setenv(name, value.format(server.server_port))
    outcome, found = server.pull()
    assert (outcome, "s3cr3t" in found, server.waits) == ("failed", False, [])
    assert reason in found


def test_an_untrusted_certificate_is_not_retried_and_ssl_cert_file_trusts_it(server, monkeypatch):
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem -out certificate.pem"
    names = ("-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1")
    subprocess.run([tool("openssl"), *options.split(), *names], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain("certificate.pem", "key.pem")
    with serving(tls) as secure:
        secure.replies.append((200, {}, GOOD))
        source = f'kind = "fred"\nurl = "{secure.url}/rates.csv"'
        reason = server.pull(source=source)[1]
        assert ("is not trusted" in reason, "SSL_CERT_FILE" in reason, server.waits) == (True, True, [])
        monkeypatch.setenv("SSL_CERT_FILE", "certificate.pem")
        assert server.pull(source=source)[0] == "loaded"
