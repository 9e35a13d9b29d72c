"""An HTTP client with the environment's proxy and certificates, and errors for faults in those that no retry cures."""

import logging
import os
import ssl
from collections.abc import Iterator
from contextlib import contextmanager

import httpx

from models.execution.errors import FrictionsError, InputError

# Some servers answer only agents that they know, so the library's name comes first.
USER_AGENT = f"python-httpx/{httpx.__version__} frictions"
_PROXIES = "ALL_PROXY, HTTPS_PROXY or HTTP_PROXY"


@contextmanager
def open_client(timeout: float) -> Iterator[httpx.Client]:
    """Open a client. Errors name a proxy's variables and never its address, which may hold a password."""
    try:
        client = httpx.Client(timeout=timeout, headers={"User-Agent": USER_AGENT})
    except ImportError:
        raise InputError(
            f'{_PROXIES} names a SOCKS proxy, and the package socksio is missing. Run `pip install "httpx[socks]"`.'
        ) from None
    except OSError as error:
        name = "SSL_CERT_FILE" if os.environ.get("SSL_CERT_FILE") else "SSL_CERT_DIR"
        raise InputError(
            f"The certificates in {name}, {os.environ.get(name)}, cannot be read: {error}. Name a PEM file in "
            "SSL_CERT_FILE, or unset the variable."
        ) from None
    except (ValueError, httpx.InvalidURL):
        raise InputError(
            f"{_PROXIES} is not a usable proxy, or NO_PROXY is malformed. Write the proxy as http://host:port or "
            "socks5://host:port."
        ) from None
    with _quiet(), client:
        try:
            yield client
        except Exception as error:
            if not type(error).__module__.startswith("socksio"):  # httpx passes these on as they are
                raise
            raise FrictionsError(f"The proxy does not answer in SOCKS 5: {error}. Check {_PROXIES}.") from None


def refuse_bad_certificate(url: str, error: BaseException) -> None:
    cause: BaseException | None = error
    while cause and not isinstance(cause, ssl.SSLCertVerificationError):
        cause = cause.__cause__ or cause.__context__
    if isinstance(cause, ssl.SSLCertVerificationError):
        raise FrictionsError(
            f"The certificate of {url} is not trusted: {cause.verify_message.rstrip('.')}. Check the address. If "
            "your network signs certificates itself, name its authority's PEM file in SSL_CERT_FILE."
        ) from None


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence httpx's log, which would show each address with any keys in it."""
    loggers = [logging.getLogger(name) for name in ("httpx", "httpcore")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
