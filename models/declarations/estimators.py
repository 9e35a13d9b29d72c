"""How an estimator, and what it reads, is declared."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from models.declarations.results import Result
from models.declarations.sections import Section
from models.declarations.settings import Settings
from models.declarations.tables import Table

if TYPE_CHECKING:
    import polars as pl


DEFAULT_SPEC = "benchmark"


@dataclass(frozen=True)
class Input:
    """A dataset or result view that an estimator reads. It arrives as a frame of the key and these columns."""

    name: str
    required: tuple[str, ...] = ()  # columns that must have some value
    optional: tuple[str, ...] = ()
    _: KW_ONLY
    needed: bool = True  # if not, the frame may be empty
    argument: str | None = None  # the estimator's parameter, if it is not `name`
    spec: str = DEFAULT_SPEC  # of a result view
    series: tuple[str, ...] | None = None  # of macro: only these
    loaded_only: bool = False  # without derived values
    streamed: bool = False  # arrives as an iterator over frames of whole firms
    # Its rows serve only the spreads of these datasets, if the first has any. A change after the last moves nothing.
    serves: tuple[str, ...] = ()
    # If given, that holds for these columns alone, which serve the next period's spreads.
    lagged: tuple[str, ...] = ()
    # It serves only to check the estimates, so a figure names its files after the others.
    is_evidence: bool = False
    # For a required column, what to tell a user whose data lack it, in place of the general advice.
    remedies: Mapping[str, str] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, kw_only=True)
class Estimator:
    name: str
    summary: str
    # What the report calls it. By default that is made from its name.
    title: str = ""
    # Part of every run's fingerprint: raise it with any change that moves a result.
    method_version: int
    settings: type[Settings]
    inputs: Callable[[Any], tuple[Input, ...]]
    # Inputs that are not needed each, but of which at least one is.
    needs_any: tuple[str, ...] = ()
    # The first table is the headline, which commands print and `diff` compares by default.
    tables: tuple[Table, ...]
    estimate: Callable[..., Result]
    # Takes an earlier run's result and arguments, and then today's arguments, all under the same settings. Gives what
    # `estimate` would, by recomputing only what the differences touch.
    update: Callable[..., Result] | None = None
    # For a step whose inputs are too large to read each night. It takes an earlier result's intermediates, and each
    # input as a `StepInput`. It gives what `estimate` would, by computing again only what the changes reach.
    patch: Callable[..., Result] | None = None
    # Run by default, and listed in a new frictions.toml.
    specifications: Mapping[str, Mapping[str, Any]] = field(default_factory=lambda: {DEFAULT_SPEC: {}})
    # Built in too, but run only when named.
    variations: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    # A new frictions.toml lists these built-in specifications too, and writes these settings under them. The built-in
    # settings hold for a warehouse whose file says nothing.
    recommended: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    # Its part of the report, and a file of its paper's numbers for the view `replication`.
    section: Section | None = None
    printed: Path | None = None

    # For `estimate`'s table: the headline's columns, if not all, and how many of each run's last rows.
    shown_columns: tuple[str, ...] = ()
    shown_rows: int = 30
    # Plain sentences on how far a run's headline rows can be trusted.
    verdict: Callable[[pl.DataFrame], list[str]] | None = None

    # A slow estimator is left out of a new frictions.toml, so that a refresh runs it only if the user lists it.
    is_quick: bool = True
    # Its results describe simulated economies, and are labelled so whatever it reads.
    simulates: bool = False

    # The warehouse sets these two. The first is a digest of a plugin's code, and is empty if the plugin is absent. The
    # second says why a plugin cannot be run; its stored results can still be read.
    plugin_code: str | None = None
    unavailable: str | None = None

    def __post_init__(self) -> None:
        if not self.title:
            object.__setattr__(self, "title", str(self.name).replace("-", " ").capitalize())

    @property
    def is_plugin(self) -> bool:
        return self.plugin_code is not None

    @property
    def leading_specs(self) -> tuple[str, ...]:
        """The specifications to show where only one can be shown, the best first."""
        return tuple(dict.fromkeys([*(self.section.specs if self.section else ()), DEFAULT_SPEC]))

    @property
    def built_in(self) -> dict[str, Mapping[str, Any]]:
        return {**self.specifications, **self.variations}
