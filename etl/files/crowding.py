"""Limits on the rows that a load has in memory at once: those of one key, and those of a file that is held whole."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from etl.delivery import LINE, MOMENT, FileReading

MAX_ROWS_OF_A_KEY = 1_000_000  # A busy bond has some tens of thousands of trades in a month.
MAX_HELD_VALUES = 400_000_000  # That is 80 million daily prices, or three times Compustat's quarterly file.
_MOST_HASHES = 30_000_000


class KeyHashes:
    """The hashes of the first rows' keys. They show without a query that no key repeats, or that one does too often."""

    def __init__(self) -> None:
        self._hashes: list[np.ndarray] = []
        self._n_rows = 0
        self._next_check = MAX_ROWS_OF_A_KEY

    def add(self, keys: pl.DataFrame, reading: FileReading) -> None:
        """Count these rows. Each time that they have grown fourfold, refuse the file if a key is beyond the limit."""
        self._n_rows += keys.height
        if self._n_rows > _MOST_HASHES:
            self._hashes.clear()
            return
        self._hashes.append(keys.hash_rows().to_numpy())
        if self._n_rows > self._next_check:
            self._next_check = 4 * self._n_rows
            if self._some_key_has_more_rows_than(MAX_ROWS_OF_A_KEY):
                raise reading.refusal(crowded_key(keys.columns))

    def are_surely_unique(self) -> bool:
        """True if no key repeats, which is the usual case. False proves nothing. This frees the hashes."""
        has_all = sum(map(len, self._hashes)) == self._n_rows
        are_unique = has_all and not self._some_key_has_more_rows_than(1)
        self._hashes.clear()
        return are_unique

    def _some_key_has_more_rows_than(self, count: int) -> bool:
        if not self._hashes:
            return False
        hashes = np.concatenate(self._hashes)
        self._hashes = [hashes]
        hashes.sort()
        return bool((hashes[count:] == hashes[:-count]).any())


def crowded_key(columns: Iterable[str]) -> str:
    """The cause and the remedy, for a refusal."""
    return (
        f"more than the limit of {MAX_ROWS_OF_A_KEY:,} rows have the same {' and '.join(columns)}. Check that the "
        "right columns are read as those, or remove the repeats."
    )


def held_whole(batches: Iterable[pl.DataFrame], reading: FileReading) -> list[pl.DataFrame]:
    """All batches of a file, for a reader that needs them at once. Rows count as of one key if only amounts differ."""
    held, n_values, keys = [], 0, KeyHashes()
    for batch in batches:
        n_values += batch.height * batch.width
        if n_values > MAX_HELD_VALUES:
            raise reading.refusal(
                f"a file of this kind is held whole, and it has more than the limit of {MAX_HELD_VALUES:,} values. "
                "Split it into files that each have all rows of their firms or series, and load those together."
            )
        if labels := [name for name, kind in batch.schema.items() if kind != pl.Float64 and name not in (LINE, MOMENT)]:
            keys.add(batch[labels], reading)
        held.append(batch)
    return held
