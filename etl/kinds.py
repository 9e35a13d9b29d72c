"""What `frictions load KIND` accepts: each dataset in its own columns, and each source format."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from etl.datasets import DATASETS
from etl.fields import Dataset
from models.errors import unknown

if TYPE_CHECKING:
    from collections.abc import Iterator

    import polars as pl

    from etl.delivery import FileReading


@dataclass(frozen=True)
class Kind:
    name: str
    dataset: Dataset
    summary: str

    def read(self, path: Path, reading: FileReading) -> Iterator[pl.DataFrame]:
        """Checked batches with the line of each row and those of the dataset's columns that the file gives."""
        from etl.reading import read_dataset

        return read_dataset(self.dataset, path, reading)


KINDS = tuple(Kind(dataset.name, dataset, dataset.comment) for dataset in DATASETS)


def find_kind(name: str) -> Kind:
    for kind in KINDS:
        if kind.name.replace("-", "_") == name.lower().replace("-", "_"):
            return kind
    raise unknown("kind of data", name, (kind.name for kind in KINDS))
