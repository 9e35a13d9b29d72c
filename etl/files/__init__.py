"""Open a file as a `Source`. Its first bytes, not its name, say what format it is."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from etl.delivery import FileReading
from etl.files.columnar import parquet_source
from etl.files.decoding import line_blocks
from etl.files.delimited import delimited_source
from etl.files.source import HeaderScore, Source, check_unpacked


@contextmanager
def open_source(path: Path, score: HeaderScore, reading: FileReading) -> Iterator[Source]:
    with path.open("rb") as file:
        start = file.peek(8)
        if start.startswith(b"PAR1"):
            yield parquet_source(path, reading)
            return
        stream = gzip.GzipFile(fileobj=file) if start.startswith(b"\x1f\x8b") else file

        def read(size: int) -> bytes:
            try:
                chunk = stream.read(size)
            except (EOFError, gzip.BadGzipFile, zlib.error):
                raise reading.refusal("it is a truncated or damaged gzip file. Download it again.") from None
            check_unpacked(stream.tell(), file.tell(), reading)
            reading.on_progress(file.tell() / max(path.stat().st_size, 1))
            return chunk

        yield delimited_source(line_blocks(read, reading), score, reading)
