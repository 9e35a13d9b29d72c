"""What is stale, and why. `estimate`, `derive`, `refresh` and `status` all ask here. It reads no input data."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from etl.fields import Dataset
from etl.measures import STEPS
from models.declarations import DEFAULT_SPEC, Estimator, Settings
from models.execution.errors import InputError
from models.execution.work import digest
from warehouse import catalog
from warehouse.config import Config
from warehouse.incremental.stored_inputs import Versions, sources_of
from warehouse.runs.inputs import AsOf, input_versions, lacking_input
from warehouse.storage.database import Database
from warehouse.storage.fingerprints import settings_json
from warehouse.storage.run_records import changed_settings, current_run, settings_of
from warehouse.storage.vintages import source_name


@dataclass(frozen=True)
class SpecStatus:
    """A specification beside its current run, at one moment."""

    estimator: Estimator
    spec: str
    settings: Settings
    versions: Versions  # of the inputs that a run would read now
    run: dict[str, Any] | None
    spellings: tuple[str, ...] = ()  # its settings as earlier releases, which had fewer keys, recorded them

    @cached_property
    def reasons(self) -> list[str]:
        """Why it should run: what has changed since its current run was last confirmed."""
        if not self.run:
            return ["it has not been run"]
        reasons = ["the method changed"] * (self.run["method_version"] != self.estimator.method_version)
        if keys := changed_settings(settings_json(settings_of(self.estimator, self.run)), settings_json(self.settings)):
            reasons.append(f"settings differ ({', '.join(keys)})")
        matched = json.loads(self.run["input_versions"])
        return reasons + [
            f"{n} changed" for n in {**matched, **self.versions} if matched.get(n) != self.versions.get(n)
        ]

    @property
    def state(self) -> str:
        """A digest of all that staleness depends on."""
        return digest([self.estimator.method_version, settings_json(self.settings), self.versions])

    @property
    def is_held(self) -> bool:
        """Whether running it now would only undo a rollback."""
        earlier = (digest([self.estimator.method_version, own, self.versions]) for own in self.spellings)
        return bool(self.run and self.run["held_in"] in (self.state, *earlier))

    @property
    def reads(self) -> set[str]:
        return {name for needed in self.estimator.inputs(self.settings) for name in sources_of(needed)}

    @property
    def makes(self) -> set[str]:
        return {source_name(table, self.spec) for table in self.estimator.tables}

    def lacking(self, promised: Mapping[str, object] | None = None) -> str | None:
        """What must be loaded or estimated first, apart from the tables that are `promised`."""
        return lacking_input(self.estimator, self.settings, self.versions | dict.fromkeys(promised or (), 0))


@dataclass(frozen=True)
class Planner:
    database: Database
    config: Config
    as_of: AsOf | None = None

    def status_of(self, estimator: Estimator, spec: str = DEFAULT_SPEC, settings: Settings | None = None) -> SpecStatus:
        """By default under the settings of frictions.toml."""
        settings = settings or self.config.settings(estimator, spec)
        versions = input_versions(self.database, estimator, settings, self.as_of)
        run, spellings = current_run(self.database, estimator.name, spec), []
        if run and run["held_in"]:
            recorded = "SELECT settings, max(run_id) AS run_id FROM stored.runs WHERE estimator = ? GROUP BY 1"
            runs = self.database.rows(recorded, estimator.name)
            for own in runs:
                with suppress(InputError):  # a run that failed may have had sizes that are now refused
                    spellings += [own["settings"]] * (settings_of(estimator, own) == settings)
        return SpecStatus(estimator, spec, settings, versions, run, tuple(spellings))

    def listed(self) -> Iterator[SpecStatus]:
        """Each step and each listed specification, in running order, as it stands when its turn comes."""
        for estimator in catalog.RUNNABLE:
            for spec in self.specs(estimator):
                yield self.status_of(estimator, spec)

    def specs(self, estimator: Estimator) -> list[str]:
        return [DEFAULT_SPEC] if estimator in STEPS else self.config.listed(estimator)

    def steps_behind(self, estimator: Estimator, settings: Settings) -> list[Estimator]:
        """The steps whose tables it reads, and theirs in turn, in running order."""
        tables = {table.name for needed in estimator.inputs(settings) for table in sources_of(needed).values()}
        behind: list[Estimator] = []
        for step in reversed(STEPS):
            if any(table.name in tables for table in step.tables):
                behind.insert(0, step)
                inputs = step.inputs(self.config.settings(step, DEFAULT_SPEC))
                tables |= {table.name for needed in inputs for table in sources_of(needed).values()}
        return behind

    def stored(self, estimator: Estimator, spec: str) -> SpecStatus:
        """Under the settings of frictions.toml or, for a name that only --save-as knows, those of its own run."""
        if spec in self.config.known(estimator):
            return self.status_of(estimator, spec)
        run = current_run(self.database, estimator.name, spec, or_withdrawn=True)
        return self.status_of(estimator, spec, settings_of(estimator, run) if run else estimator.settings())


@dataclass(frozen=True)
class Outlook:
    """Staleness as it passes downstream. It remembers its answers, so it holds only until something is stored."""

    planner: Planner
    _due: dict[tuple[str, str], bool] = field(default_factory=dict)

    def reasons(self, spec_status: SpecStatus) -> list[str]:
        """Its own reasons, and the steps and estimates behind it that are not up to date themselves."""
        reasons = spec_status.reasons + [f"{step.name} is due" for step in self._due_steps(spec_status)]
        for needed in spec_status.estimator.inputs(spec_status.settings):
            for name, table in sources_of(needed).items():
                if isinstance(table, Dataset) or name not in spec_status.versions:
                    continue
                if (maker := catalog.maker_of(table)) not in STEPS and self.is_due(maker, needed.spec):
                    reasons.append(f"{maker.name} is stale")
        return list(dict.fromkeys(reasons))

    def lacking(self, spec_status: SpecStatus) -> str | None:
        """What it would still lack once the due steps have run."""
        return spec_status.lacking({table.name: 0 for step in self._due_steps(spec_status) for table in step.tables})

    def _due_steps(self, spec_status: SpecStatus) -> list[Estimator]:
        behind = self.planner.steps_behind(spec_status.estimator, spec_status.settings)
        return [step for step in behind if self.is_due(step, DEFAULT_SPEC)]

    def is_due(self, estimator: Estimator, spec: str) -> bool:
        if (estimator.name, spec) not in self._due:
            own = self.planner.stored(estimator, spec)
            self._due[estimator.name, spec] = bool(self.reasons(own)) if own.run else not self.lacking(own)
        return self._due[estimator.name, spec]


def recorded_state(run: Mapping[str, Any]) -> str:
    """`SpecStatus.state` as it was when this current run was last confirmed."""
    return digest([run["method_version"], run["settings"], json.loads(run["input_versions"])])
