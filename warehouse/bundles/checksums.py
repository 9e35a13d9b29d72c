"""Tell whether a view has the same rows as another, to within rounding, without knowing the other's rows.

A digest alone would fail on a processor that rounds differently. So it covers the keys, labels, counts and gaps, and
each column of real numbers gets one weighted sum. The numbers are first put on a scale on which the tolerance is the
same for all. The weights are at least 1 in size, so one number that moves by more than the tolerance moves the sum by
more too. The sum of a few numbers would say too much about them, so those are rounded and go into the digest.
"""

import hashlib

import numpy as np
import polars as pl

from models.declarations import Table
from warehouse.bundles.manifest import Checksums
from warehouse.runs.reproducing import TOLERANCE
from warehouse.storage.fingerprints import content_digest

_FEWEST_SUMMED = 50
_SMALL = 1e-3  # Below this size the tolerance is absolute, as in `moved_rows`.


def checksums_of(table: Table, rows: pl.DataFrame) -> Checksums:
    rows = table.conform(rows)
    draws = np.frombuffer(hashlib.shake_128(b"frictions").digest(4 * rows.height), "<i4") / 2**31
    weights = draws + np.copysign(1, draws)
    digested, sums = [], {}
    for column in rows:
        if column.dtype != pl.Float64:
            digested.append(column)
            continue
        scaled = np.arcsinh(column.to_numpy() / _SMALL)
        is_finite = np.isfinite(scaled)
        if is_finite.sum() >= _FEWEST_SUMMED:
            sums[column.name] = float(np.sum(weights[is_finite] * scaled[is_finite]))
            scaled[is_finite] = 0
        digested.append(pl.Series(column.name, np.round(scaled / TOLERANCE), nan_to_null=True))
    return Checksums(digest=content_digest(pl.DataFrame(digested)), sums=sums)


def agree(stated: Checksums, found: Checksums) -> bool:
    if stated.digest != found.digest or stated.sums.keys() != found.sums.keys():
        return False
    return all(abs(total - found.sums[name]) <= TOLERANCE for name, total in stated.sums.items())
