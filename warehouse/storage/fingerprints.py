"""Digests of content. They are stored, so they depend on values alone and on no library's own hash."""

import hashlib
import json
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from models.declarations import Settings
from models.execution.ordering import order_of

_PIECE = 1 << 15  # numbers that are converted at a time, and so stay in the processor's cache


def content_digest(frame: pl.DataFrame, key: Sequence[str] = ()) -> str:
    """Digest a frame in the order of `key`, or as it is. A column of nulls counts as absent, so that a format can add
    one."""
    digest, order = hashlib.sha256(str(frame.height).encode()), order_of(frame, key)
    for name in sorted(frame.columns):
        if not frame[name].count():
            continue
        column = frame[name] if order is None else frame[name].rechunk().gather(order)
        values = column.drop_nulls()
        digest.update(f"\0{name}\0".encode())
        digest.update(column.is_null().to_numpy().data)
        if values.dtype == pl.String:
            runs = values.rle().struct.unnest()
            digest.update(runs["len"].to_numpy().astype("<i8").tobytes())
            digest.update(json.dumps(runs["value"].to_list()).encode())
        else:
            numbers = values.to_physical().to_numpy()
            for start in range(0, len(numbers), _PIECE):
                # Adding zero turns −0.0 into 0.0.
                digest.update((numbers[start : start + _PIECE].astype("<f8", copy=False) + 0.0).data)
    return digest.hexdigest()


def content_digests(frame: pl.DataFrame, masks: Sequence[np.ndarray]) -> list[str]:
    """`content_digest` of the rows that each mask selects.

    For a small frame nearly all the time goes to calling polars, so here each column is taken from it only once.
    """
    if len(masks) == 1:
        return [content_digest(frame.filter(masks[0]))]
    selections = [np.flatnonzero(mask) for mask in masks]
    digests = [hashlib.sha256(str(len(rows)).encode()) for rows in selections]
    for name in sorted(frame.columns):
        column, is_text = frame[name], frame.schema[name] == pl.String
        is_null = column.is_null().to_numpy()
        cells = column.to_numpy() if is_text else column.to_physical().cast(pl.Float64).to_numpy()
        for digest, rows in zip(digests, selections, strict=True):
            nulls = is_null[rows]
            if not len(values := cells[rows[~nulls]]):
                continue
            digest.update(f"\0{name}\0".encode() + nulls.tobytes())
            if is_text:
                bounds = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1], [True]]))
                digest.update(np.diff(bounds).astype("<i8").tobytes())
                digest.update(json.dumps(values[bounds[:-1]].tolist()).encode())
            else:
                digest.update((values.astype("<f8", copy=False) + 0.0).data)
    return [digest.hexdigest() for digest in digests]


def settings_json(settings: Settings) -> str:
    values = settings.model_dump(mode="json", warnings=False)
    for name, value in settings:
        if isinstance(value, set | frozenset):  # Their order differs from one process to the next.
            values[name] = sorted(values[name], key=str)
    return json.dumps(dict(sorted(values.items())))  # A dictionary within a setting keeps its order, which may matter.


def fingerprint(method: int | str, settings: Settings, digests: Mapping[str, str], simulated: bool) -> str:
    """What decides a run's results. The seed is one of the settings; names of files and specifications are not."""
    parts = [method, settings_json(settings), sorted(digests.items()), simulated]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
