"""manifest.json: all that `reproduce` takes from a bundle, apart from rows. Reading it checks every name in it."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from etl.datasets import DATASETS
from models.declarations import Column, Table
from models.declarations.tables import ColumnType

MANIFEST = "manifest.json"
BUNDLE_FORMAT = 1
RUN_LABELS = ("run_id", "spec", "simulated")  # A file of results has these columns beside its view's own.
UNSAFE_SIGNS = r'[\x00-\x1f\x7f/\\:*?"<>|]'
DEVICE_NAME = r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?"  # Windows opens a device for these, in any folder.


def is_plain_name(name: str) -> bool:
    """Whether this names a file within a folder, on every system."""
    is_odd = re.search(UNSAFE_SIGNS, name) or re.fullmatch(DEVICE_NAME, name)
    return bool(name.strip(". ")) and len(name.encode(errors="replace")) <= 255 and not is_odd


def _file_name(name: str) -> str:
    if not is_plain_name(name):
        raise ValueError(f"{name!r} is not a plain file name")
    return name


def _member_name(name: str) -> str:
    if not all(map(is_plain_name, name.split("/"))):
        raise ValueError(f"{name!r} is not a name within the bundle")
    return name


def _dataset_name(name: str) -> str:
    if all(dataset.name != name for dataset in DATASETS):
        raise ValueError(f"this release has no dataset {name!r}")
    return name


MemberName = Annotated[str, AfterValidator(_member_name)]
DatasetName = Annotated[str, AfterValidator(_dataset_name)]
Digest = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
Name = Annotated[str, Field(pattern=r"^[\w-]{1,100}$")]
Line = Annotated[str, Field(pattern=r"^[^\x00-\x1f\x7f]*$")]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class InputFile(Record):
    name: Annotated[str, AfterValidator(_file_name)]
    sha256: Digest
    origin: Literal["file", "download", "frame or database"] = "file"


class LoadOptions(Record):
    """As `ReadOptions`, with the two that say what a load replaces."""

    map: dict[str, str] = {}
    unit: dict[str, str] = {}
    constant: dict[str, str] = {}
    where: dict[str, list[str]] = {}
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    member: str | None = None
    keep: str | None = None
    wide: str | None = None
    vintage: str | None = None
    skip_bad: bool = False
    feed: bool = False
    replace: bool = False
    within_dates: bool = False


class Load(Record):
    """A load of the author's warehouse. Its `action` says what `reproduce` does about it.

    It loads the files, or unloads. It does nothing for a load that `follows` from the one before it, that was
    `cancelled` by an unload before anything read it, or whose rows are `included` in the bundle.
    """

    load_id: int
    kind: Name
    dataset: DatasetName
    simulated: bool
    action: Literal["load", "unload", "follows", "cancelled", "included"]
    files: list[InputFile] = []
    options: LoadOptions = LoadOptions()
    unloads: int | None = None


class DatasetState(Record):
    """A dataset as some run read it, after a load. `member` has its rows, if the author included them."""

    dataset: DatasetName
    load_id: int
    simulated: bool
    n_rows: int
    member: MemberName | None = None


class Checksums(Record):
    """What stands for a view's rows where they are withheld. `checksums.py` explains the two parts."""

    digest: Digest
    sums: dict[str, float]


class View(Record):
    name: Name
    key: list[str]
    columns: dict[str, ColumnType]
    n_rows: int
    member: MemberName | None = None
    checksums: Checksums | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.member is None) == (self.checksums is None) or not self.key or set(self.key) - set(self.columns):
            raise ValueError(f"the view {self.name} needs a key among its columns, and either rows or checksums")
        return self

    @property
    def table(self) -> Table:
        columns = tuple(Column(name, kind, "") for name, kind in self.columns.items())
        return Table(name=self.name, comment="", key=tuple(self.key), columns=columns)


class Run(Record):
    """A run of the author's warehouse. Its inputs are given by that warehouse's numbers of loads and runs."""

    run_id: int = Field(gt=0, lt=2**31)
    estimator: Name
    spec: Line
    kind: Literal["step", "estimator", "query", "plugin"]
    is_chosen: bool  # The others are there because a chosen run rests on them.
    is_current: bool  # in the warehouse that `reproduce` leaves
    simulated: bool
    method_version: int
    package_versions: dict[Line, Line]
    settings: dict[str, Any]
    loads_read: dict[DatasetName, int]
    runs_read: dict[str, int]
    # Later versions of its inputs that the run is known to match, since the rows that it uses did not change.
    confirmed: dict[str, int] = {}
    former_name: Name | None = None  # what readers call a query whose columns have changed since
    notes: list[str] = []
    views: list[View] = Field(min_length=1)

    @property
    def title(self) -> str:
        return f"{self.estimator} ({self.spec})"


class Configuration(Record):
    """The parts of frictions.toml that decide results. Sources and the contact are not among them."""

    measures: dict[str, Any] = {}
    queries: dict[str, dict[str, Any]] = {}
    specifications: dict[str, dict[str, dict[str, Any]]] = {}


class Manifest(Record):
    format: int
    packages: dict[Line, Line]
    configuration: Configuration
    loads: list[Load]
    datasets: list[DatasetState]
    runs: list[Run] = Field(min_length=1)

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        loads: set[int] = set()
        for load in self.loads:
            if load.load_id <= max(loads, default=0) or (load.action == "unload" and load.unloads not in loads):
                raise ValueError(f"load {load.load_id} is out of order")
            if load.action == "load" and not load.files:
                raise ValueError(f"load {load.load_id} names no file")
            loads.add(load.load_id)
        states = {(state.dataset, state.load_id) for state in self.datasets if state.load_id in loads}
        runs: set[int] = set()
        for run in self.runs:
            if run.run_id <= max(runs, default=0):
                raise ValueError(f"run {run.run_id} is out of order")
            if set(run.loads_read.items()) - states or set(run.runs_read.values()) - runs:
                raise ValueError(f"run {run.run_id} reads a load or a run that is not listed before it")
            runs.add(run.run_id)
        return self

    @property
    def members(self) -> list[str]:
        """The members whose rows `reproduce` reads."""
        named = [state.member for state in self.datasets] + [view.member for run in self.runs for view in run.views]
        return [name for name in named if name]

    @property
    def needed_files(self) -> list[InputFile]:
        return list(dict.fromkeys(file for load in self.loads if load.action == "load" for file in load.files))
