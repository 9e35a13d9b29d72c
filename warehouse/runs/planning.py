"""What is stale, and why. `estimate`, `derive`, `refresh` and `status` all ask here. It reads no input data."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from etl.fields import Dataset
from etl.measures import DATA_AUDIT, STEPS
from models.declarations import DEFAULT_SPEC, Estimator, Settings
from models.execution.errors import InputError, described
from models.execution.work import digest
from warehouse import catalog
from warehouse.config import Config
from warehouse.incremental.stored_inputs import Versions, sources_of
from warehouse.plugins.checks import check_inputs, check_recordable
from warehouse.plugins.remembering import unavailable
from warehouse.runs.inputs import AsOf, input_versions, lacking_input, todays_versions
from warehouse.samples.reading import inputs_of
from warehouse.storage.database import Database
from warehouse.storage.fingerprints import settings_json
from warehouse.storage.run_records import changed_settings, current_run, method_of, settings_of
from warehouse.storage.vintages import source_name


@dataclass(frozen=True)
class SpecStatus:
    """A specification as it would run now, beside its current run."""

    estimator: Estimator
    spec: str
    settings: Settings
    versions: Versions  # of the inputs that a run would read now
    run: dict[str, Any] | None
    is_held: bool = False  # It was rolled back, and running it now would only undo that.

    @property
    def title(self) -> str:
        return f"{self.estimator.name} ({self.spec})"

    @cached_property
    def reasons(self) -> list[str]:
        """Why it should run: what has changed since its current run was made, or was last confirmed to still hold."""
        if not self.run:
            return ["it has not been run"]
        confirmed = json.loads(self.run["input_versions"])
        changed = [
            f"{name} changed" for name in confirmed | self.versions if confirmed.get(name) != self.versions.get(name)
        ]
        if self.estimator.unavailable:  # Nothing is known of its method and settings now.
            return changed
        reasons = []
        if self.run["method_version"] != self.estimator.method_version:
            reasons.append("the method changed")
        elif method_of(self.run) != self.estimator.method:
            reasons.append("the plugin's code changed")
        if keys := changed_settings(settings_json(settings_of(self.estimator, self.run)), settings_json(self.settings)):
            reasons.append(f"settings differ ({', '.join(keys)})")
        return reasons + changed

    @property
    def state(self) -> str:
        """A digest of the method, the settings and the inputs' versions, which are all that staleness depends on."""
        return _state(self.estimator.method, settings_json(self.settings), self.versions)

    @property
    def waits_for_warning(self) -> bool:
        """Whether this is the first audit of a warehouse with only a quarterly panel, which is not stored if empty.

        Such a warehouse needs no other step, and so its runs stay those of its estimates alone.
        """
        return self.estimator is DATA_AUDIT and not self.run and list(self.versions) == ["firm_quarters"]

    @property
    def reads(self) -> set[str]:
        return {name for declared in inputs_of(self.estimator, self.settings) for name in sources_of(declared)}

    @property
    def makes(self) -> set[str]:
        return {source_name(table, self.spec) for table in self.estimator.tables}

    def lacking(self, promised: Iterable[str] = ()) -> str | None:
        """What must be loaded or estimated first, apart from the tables that are `promised` to be made before it."""
        any_version = 0
        return lacking_input(self.estimator, self.settings, self.versions | dict.fromkeys(promised, any_version))


@dataclass(frozen=True)
class Planner:
    """Gives the status of each specification under the settings of frictions.toml, now or `as_of` a past load."""

    database: Database
    config: Config
    as_of: AsOf | None = None

    def __post_init__(self) -> None:
        self.config.check_estimator_names()

    def status_of(self, estimator: Estimator, spec: str = DEFAULT_SPEC, settings: Settings | None = None) -> SpecStatus:
        """Compare a specification with its current run, by default under the settings of frictions.toml.

        A plugin whose settings or inputs are faulty comes back as unavailable.
        """
        run = current_run(self.database, estimator.name, spec)
        try:
            settings = settings or self.config.settings(estimator, spec)
            if estimator.is_plugin:
                check_recordable(settings, settings_json(settings))
                check_inputs(estimator, settings, catalog.find_table)
        except (Exception, SystemExit) as error:
            if not estimator.is_plugin:
                raise
            estimator = unavailable(estimator, estimator.unavailable or described(error).rstrip("."))
        if estimator.unavailable or settings is None:  # Only an unavailable plugin can lack settings.
            versions = todays_versions(self.database, run) if run else {}
            return SpecStatus(estimator, spec, estimator.settings(), versions, run)
        versions = input_versions(self.database, estimator, settings, self.as_of)
        # A rollback records, as `held_in`, the state that it undid. It lasts for as long as that state does.
        is_held = bool(run and run["held_in"] and run["held_in"] in self._states(estimator, settings, versions))
        return SpecStatus(estimator, spec, settings, versions, run, is_held)

    def _states(self, estimator: Estimator, settings: Settings, versions: Versions) -> Iterator[str]:
        """`SpecStatus.state` as this release writes it, and as any earlier one did whose settings had fewer keys."""
        yield _state(estimator.method, settings_json(settings), versions)
        recorded = "SELECT settings, max(run_id) AS run_id FROM stored.runs WHERE estimator = ? GROUP BY 1"
        for run in self.database.rows(recorded, estimator.name):
            with suppress(InputError):  # A run that failed may have had settings that are now refused.
                if settings_of(estimator, run) == settings:
                    yield _state(estimator.method, run["settings"], versions)

    def listed(self) -> Iterator[SpecStatus]:
        """Each step and each listed specification, in running order, as it stands when its turn comes."""
        for estimator in self._running_order():
            for spec in self.specs(estimator):
                yield self.status_of(estimator, spec)

    def _running_order(self) -> list[Estimator]:
        """The catalog's order, except that an estimator comes after those whose results it reads."""
        order: list[Estimator] = []
        seen: set[str] = set()

        def place(estimator: Estimator) -> None:
            if estimator.name in seen:
                return
            seen.add(estimator.name)
            for spec in self.specs(estimator):
                for maker in self._estimators_read(estimator, spec):
                    place(maker)
            order.append(estimator)

        for estimator in catalog.runnable():
            place(estimator)
        return order

    def _estimators_read(self, estimator: Estimator, spec: str) -> list[Estimator]:
        try:
            inputs = inputs_of(estimator, self.config.settings(estimator, spec))
            tables = [catalog.find_table(declared.name) for declared in inputs]
        except (Exception, SystemExit):  # `status_of` reports this when the estimator's turn comes.
            return []
        return [catalog.maker_of(table) for table in tables if not isinstance(table, Dataset)]

    def specs(self, estimator: Estimator) -> list[str]:
        return [DEFAULT_SPEC] if estimator in STEPS else self.config.listed(estimator)

    def upstream_steps(self, estimator: Estimator, settings: Settings) -> list[Estimator]:
        """The steps whose tables it reads, and theirs in turn, in running order."""
        tables = {table.name for declared in inputs_of(estimator, settings) for table in sources_of(declared).values()}
        upstream: list[Estimator] = []
        for step in reversed(STEPS):
            if any(table.name in tables for table in step.tables):
                upstream.insert(0, step)
                inputs = step.inputs(self.config.settings(step, DEFAULT_SPEC))
                tables |= {table.name for declared in inputs for table in sources_of(declared).values()}
        return upstream

    def stored(self, estimator: Estimator, spec: str) -> SpecStatus:
        """The status of any specification. One that was saved with --save-as keeps the settings of its run."""
        if spec in self.config.known(estimator):
            return self.status_of(estimator, spec)
        run = current_run(self.database, estimator.name, spec, or_withdrawn=True)
        return self.status_of(
            estimator, spec, settings_of(estimator, run) if run else estimator.settings.model_construct()
        )


@dataclass(frozen=True)
class Staleness:
    """Says whether a result is out of date, also counting the steps and estimates that it rests on.

    It remembers its answers, so make a new one after anything is stored.
    """

    planner: Planner
    _due: dict[tuple[str, str], bool] = field(default_factory=dict)

    def reasons(self, spec_status: SpecStatus) -> list[str]:
        """The specification's reasons, and those steps and estimates upstream that are not up to date."""
        reasons = spec_status.reasons + [f"{step.name} is due" for step in self._due_steps(spec_status)]
        for declared in inputs_of(spec_status.estimator, spec_status.settings):
            for name, table in sources_of(declared).items():
                if isinstance(table, Dataset) or name not in spec_status.versions:
                    continue
                if (maker := catalog.maker_of(table)) not in STEPS and self.is_due(maker, declared.spec):
                    reasons.append(f"{maker.name} is stale")
        return list(dict.fromkeys(reasons))

    def lacking(self, spec_status: SpecStatus) -> str | None:
        """What it would still lack once the due steps have run."""
        return spec_status.lacking(table.name for step in self._due_steps(spec_status) for table in step.tables)

    def _due_steps(self, spec_status: SpecStatus) -> list[Estimator]:
        upstream = self.planner.upstream_steps(spec_status.estimator, spec_status.settings)
        return [step for step in upstream if self.is_due(step, DEFAULT_SPEC)]

    def is_due(self, estimator: Estimator, spec: str) -> bool:
        """Whether its run is stale, or it has none and could make one."""
        if (estimator.name, spec) not in self._due:
            self._due[estimator.name, spec] = False  # This ends the search if two plugins read each other.
            status = self.planner.stored(estimator, spec)
            self._due[estimator.name, spec] = bool(self.reasons(status)) if status.run else not self.lacking(status)
        return self._due[estimator.name, spec]


def recorded_state(run: Mapping[str, Any]) -> str:
    """`SpecStatus.state` as it was when this current run was last confirmed."""
    return _state(method_of(run), run["settings"], json.loads(run["input_versions"]))


def _state(method: int | str, settings: str, versions: Versions) -> str:
    return digest([method, settings, versions])
