"""A stream of bytes as blocks of whole UTF-8 lines."""

import codecs
from collections.abc import Callable, Iterator

import numpy as np

from etl.delivery import FileReading
from etl.files.table import MAX_LINE_BYTES
from models.execution.errors import InputError

BLOCK_BYTES = 16 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def line_blocks(read: Callable[[int], bytes], reading: FileReading) -> Iterator[bytes]:
    """Yield blocks that end with a line, with every line ending as a line feed.

    Without a byte-order mark or --encoding, text is UTF-8 or else cp1252. Guessing among more code pages
    misreads short files.
    """
    chunk = read(BLOCK_BYTES)
    declared = _declared_encoding(chunk, reading)
    decoder = codecs.getincrementaldecoder(declared)() if declared else None
    chunk = chunk.removeprefix(codecs.BOM_UTF8)
    guessed: str | None = None
    rest, lines = b"", 0
    while True:
        last = not chunk
        try:
            data = rest + (decoder.decode(chunk, last).encode() if decoder else chunk)
        except UnicodeError:
            raise reading.refusal(f"it is not {declared} text. Name its encoding with --encoding.") from None
        # A final carriage return waits for the line feed that may open the next chunk.
        cut = len(data) if last else max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1
        block, rest = data[:cut], data[cut:]
        if b"\r" in block:
            block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if last and block:
            block = block.rstrip(b"\x1a") + b"\n"  # DOS programs end a file with that byte
        _check_lines(block + rest[: MAX_LINE_BYTES + 1], lines, reading)
        if not decoder and not block.isascii():
            block, guessed = _as_utf8(block, guessed, lines, reading)
        if block:
            lines += count_lines(block)
            yield block
        if last:
            return
        chunk = read(BLOCK_BYTES)


def count_lines(block: bytes) -> int:
    """Count line feeds. This is several times as fast as `bytes.count`, and other threads run meanwhile."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _declared_encoding(start: bytes, reading: FileReading) -> str | None:
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8"
    if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
        return marked
    if named := reading.options.encoding:
        try:
            "a".encode(named)
        except LookupError:
            raise InputError(f'Unknown encoding "{named}". Pass one such as utf-8 or cp1250.') from None
        return named
    even, odd = start[0:200:2], start[1:200:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    return None


def _check_lines(block: bytes, before: int, reading: FileReading) -> None:
    if b"\0" in block:
        raise reading.refusal("it holds binary data, not a table in a known format. Save it as CSV.")
    start = 0
    while len(block) - start > MAX_LINE_BYTES:
        end = block.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line = before + block.count(b"\n", 0, start) + 1
            raise reading.refusal(
                f"line {line} is longer than the limit of {MAX_LINE_BYTES >> 20} MiB. Save the table with a "
                "line for each row."
            )
        start = end + 1


def _as_utf8(block: bytes, guessed: str | None, before: int, reading: FileReading) -> tuple[bytes, str]:
    try:
        block.decode()
    except UnicodeDecodeError as error:
        position = error.start
    else:
        if guessed != "cp1252":
            return block, "utf-8"
        position = 0
    # Valid UTF-8 beyond ASCII before the first invalid byte means two encodings in one file.
    if guessed != "utf-8" and block[:position].isascii():
        try:
            recoded = block.decode("cp1252").encode()
        except UnicodeDecodeError as error:
            position = error.start
        else:
            reading.note("The file is not UTF-8 and was read as cp1252. Pass --encoding if it is another.")
            return recoded, "cp1252"
    line = before + block.count(b"\n", 0, position) + 1
    raise reading.refusal(
        f"line {line} fits neither UTF-8 nor cp1252 with the rest. Save it as UTF-8, or pass --encoding."
    )
