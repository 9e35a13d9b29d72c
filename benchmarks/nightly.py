"""A warehouse of real size, loaded through the layouts of WRDS: its first refresh, and then thirty nights."""

import os
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import mean, median

import numpy as np

from benchmarks.earlier import LATEST_RELEASE, PYTHON, TODAY, environment_of
from benchmarks.market import Market, write_market
from benchmarks.measure import Usage, command, report
from warehouse import Warehouse

FIRMS, NIGHTS = 4000, 30
ROUNDS = 2  # on shared cores, one refresh can take a third longer than the same one a minute later
_COMMAND = ("-m", "warehouse")
# The command, with the audit's two steps taken off the list of those that a refresh runs.
WITHOUT_AUDIT = (
    "-c",
    """import sys
if "refresh" in sys.argv:
    from warehouse.runs.planning import Planner
    specs = Planner.specs
    Planner.specs = lambda planner, step: [] if step.name.endswith("-audit") else specs(planner, step)
from warehouse.commands import main
main()""",
)


class Copy:
    """A warehouse, and the code that runs it."""

    def __init__(self, folder: Path, environment: Mapping[str, str], program: Sequence[str] = _COMMAND) -> None:
        self.folder, self.environment, self.program = folder, environment, program

    def run(self, *arguments: object) -> Usage:
        return command(*PYTHON, *self.program, "-w", self.folder, *arguments, env=self.environment)

    def load(self, kind: str, file: Path) -> Usage:
        return self.run("load", kind, file, "--simulated")

    def filled(self, market: Market, through_crsp: bool) -> "Copy":
        """Load the market. The first load writes the frictions.toml that this code gives new users."""
        for kind, file in market.files(through_crsp).items():
            self.load(kind, file)
        return self

    def copied(self, environment: Mapping[str, str] | None = None) -> "Copy":
        folder = self.folder.with_name(f"{self.folder.name}-copy")
        shutil.rmtree(folder, ignore_errors=True)
        return Copy(shutil.copytree(self.folder, folder), environment or self.environment, self.program)

    def night(self, file: Path) -> Usage:
        load, refresh = self.load("crsp", file), self.run("refresh")
        return Usage(load.seconds + refresh.seconds, max(load.gigabytes, refresh.gigabytes))

    def small_load(self, scratch: Path) -> float:
        times = []
        for number in range(5):
            (file := scratch / "series.csv").write_text(f"observation_date,S{number}\n2020-01-01,1\n2020-02-01,2\n")
            times.append(self.load("fred", file).seconds)
        return median(times)

    def costs(self) -> np.ndarray:
        query = "SELECT mu FROM bankruptcy_cost WHERE spec = 'matched' AND mu IS NOT NULL ORDER BY date"
        return Warehouse(self.folder).sql(query)["mu"].to_numpy()

    @property
    def gigabytes(self) -> float:
        return sum(path.stat().st_size for path in self.folder.rglob("*") if path.is_file()) / 1e9


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        released, market = environment_of(LATEST_RELEASE, scratch / "release"), write_market(scratch, FIRMS, NIGHTS)
        tiny = write_market(scratch / "tiny", 20, 0)
        for number, environment in enumerate((released, TODAY)):  # compile each version's kernels
            Copy(scratch / f"tiny-{number}", environment).filled(tiny, through_crsp=False).run("refresh")

        linked = Copy(scratch / "crsp", TODAY).filled(market, through_crsp=True)
        ready = Copy(scratch / "ready", TODAY).filled(market, through_crsp=False)
        small = Copy(scratch / "small", TODAY).filled(write_market(scratch / "few", FIRMS // 4, 0), through_crsp=True)
        # `make bench` installs both versions, each in a folder of its own.
        for version in ("2", "1.5"):
            path = os.pathsep.join([TODAY["PYTHONPATH"], str(Path(os.environ["FRICTIONS_DUCKDBS"], version))])
            refreshed, seconds = _linking(f"DuckDB {version}", TODAY | {"PYTHONPATH": path}, linked, ready, small)
        _nights(refreshed, market.nights, seconds, scratch)
        _against_release(Copy(scratch / "old", released).filled(market, through_crsp=False), ready)


def first_refreshes(*loaded: Copy, environment: Mapping[str, str] | None = None) -> list[tuple[Copy, Usage]]:
    """Refresh a copy of each, in turns. Gives the last copy of each, with the mean time and the greatest memory."""
    usages: list[list[Usage]] = [[] for _ in loaded]
    for _ in range(ROUNDS):
        copies = [warehouse.copied(environment) for warehouse in loaded]
        for copy, rounds in zip(copies, usages, strict=True):
            rounds.append(copy.run("refresh"))
    return [
        (copy, Usage(mean(usage.seconds for usage in rounds), max(usage.gigabytes for usage in rounds)))
        for copy, rounds in zip(copies, usages, strict=True)
    ]


def _linking(title: str, environment: Mapping[str, str], linked: Copy, ready: Copy, small: Copy) -> tuple[Copy, float]:
    """Returns the refreshed warehouse that went through CRSP, and the seconds that its refresh took."""
    (ours, usage), (peer, peers), (_, smaller) = first_refreshes(linked, ready, small, environment=environment)
    report(f"{title}: the first refresh through crsp and ccm, seconds", usage.seconds)
    report("times as long as from ready-made equity", usage.seconds / peers.seconds, at_most=1.5)
    report("times as long as for a quarter of the firms", usage.seconds / smaller.seconds, at_most=4.5)
    report("peak GB", usage.gigabytes, at_most=2.5)
    report("quarters with an estimate of mu", len(ours.costs()), at_least=70)
    report("greatest gap from mu with ready-made equity", np.abs(ours.costs() - peer.costs()).max(), at_most=1e-4)
    return ours, usage.seconds


def _nights(warehouse: Copy, files: Sequence[Path], first_refresh: float, scratch: Path) -> None:
    size, nights, sizes = warehouse.gigabytes, [], []
    for file in files:
        nights.append(warehouse.night(file))
        sizes.append(warehouse.gigabytes)
    seconds = [night.seconds for night in nights]
    report("loading one day of CRSP and refreshing: the median night, seconds", median(seconds))
    report("as a share of the first refresh", median(seconds) / first_refresh)
    report("the slowest night, seconds", max(seconds))
    report("peak GB of any night", max(night.gigabytes for night in nights), at_most=2.5)
    report("the last night, times as long as the first", seconds[-1] / seconds[0], at_most=1.3)
    report("the folder after the first refresh, GB", size)
    report(f"its growth in {NIGHTS} nights", sizes[-1] / size - 1, at_most=0.1)
    report("its greatest growth by any night", max(sizes) / size - 1)
    empty = Copy(scratch / "empty", TODAY)
    empty.run("init")
    ratio = warehouse.small_load(scratch) / empty.small_load(scratch)
    report("a small load, times as long as into an empty warehouse", ratio, at_most=2)


def _against_release(old: Copy, new: Copy) -> None:
    """The release cannot link CRSP at this size, so both start from ready-made equity, under its frictions.toml.

    It has no audit either, whose cost the group `audit` measures.
    """
    shutil.copyfile(old.folder / "frictions.toml", new.folder / "frictions.toml")
    (refreshed, theirs), (_, ours) = first_refreshes(old, Copy(new.folder, new.environment, WITHOUT_AUDIT))
    report("the release, which derives no term_edf: first refresh, seconds", theirs.seconds)
    report(
        "ours under its frictions.toml and without the audit, times as long",
        ours.seconds / theirs.seconds,
        at_most=1.05,
    )
    report("migrating the release's warehouse, seconds", Copy(refreshed.folder, TODAY).run("migrate").seconds)
