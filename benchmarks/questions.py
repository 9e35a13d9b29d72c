"""What a user's own questions cost: a variant of the measures, the premium by industry, and using neither."""

import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import median

import polars as pl

from benchmarks.earlier import TODAY, environment_of
from benchmarks.market import Market, write_market
from benchmarks.measure import report
from benchmarks.nightly import FIRMS, Copy, first_refreshes
from warehouse import Warehouse

BEFORE_QUESTIONS = "e287a4a"  # the last commit without samples, variants and queries
INDUSTRIES, NIGHTS, ROUNDS = 17, 5, 3
_VARIANTS = {"normal": 'edf_mapping = "normal"', "naive": 'distance_method = "naive"'}


def main(sizes: Sequence[int] = (FIRMS // 4, FIRMS), nights: int = NIGHTS, rounds: int = ROUNDS) -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        earlier = environment_of(BEFORE_QUESTIONS, scratch / "earlier")
        tiny = write_market(scratch / "tiny", 20, 0)
        for number, environment in enumerate((earlier, TODAY)):  # This compiles each version's kernels.
            Copy(scratch / f"compiled-{number}", environment).filled(tiny, through_crsp=False).run("refresh")
        for firms in sizes:
            print(f"  {firms:,} firms", flush=True)
            folder = scratch / str(firms)
            market = write_market(folder, firms, nights)
            loaded = Copy(folder / "today", TODAY).filled(market, through_crsp=True)
            _against_earlier(loaded, Copy(folder / "before", earlier).filled(market, through_crsp=True), market)
            loaded.load("industry_ranges", _write_industries(folder))
            _variants(loaded)
            _premium_by_industry(loaded, rounds)
            shutil.rmtree(folder)


def _against_earlier(today: Copy, before: Copy, market: Market) -> None:
    """Both have the earlier commit's frictions.toml, which uses nothing new."""
    shutil.copyfile(before.folder / "frictions.toml", today.folder / "frictions.toml")
    (today, ours), (before, theirs) = first_refreshes(today, before)
    report("the first refresh of a warehouse that uses none of this, seconds", ours.seconds)
    report(f"times as long as at {BEFORE_QUESTIONS}", ours.seconds / theirs.seconds, at_most=1.05)
    ratios = [today.night(file).seconds / before.night(file).seconds for file in market.nights]
    report("a night, times as long, the median", median(ratios), at_most=1.05)
    ratios = [today.run("refresh").seconds / before.run("refresh").seconds for _ in market.nights]
    report("a refresh with nothing to do, times as long, the median", median(ratios), at_most=1.05)


def _variants(warehouse: Copy) -> None:
    whole = warehouse.run("derive").seconds
    report("a whole derive, seconds", whole)
    for name, change in _VARIANTS.items():
        with (warehouse.folder / "frictions.toml").open("a") as file:
            file.write(f"\n[measures.{name}]\n{change}\n")
        report(
            f"a variant with {change}, as a share of that", warehouse.run("derive", "--measures", name).seconds / whole
        )


def _premium_by_industry(warehouse: Copy, rounds: int) -> None:
    def seconds(*options: str) -> float:
        return warehouse.run("estimate", "excess-bond-premium", "--spec", "benchmark", "--force", *options).seconds

    pairs = [
        (seconds("--save-as", "plain"), seconds("--save-as", "sectors", "--by", "industry")) for _ in range(rounds)
    ]
    query = "SELECT count(DISTINCT segment) FROM excess_bond_premium_segments WHERE segment <> 'unknown'"
    assert Warehouse(warehouse.folder).sql(query).item() == INDUSTRIES
    report("the plain premium, seconds", median(plain for plain, _ in pairs))
    report(f"by {INDUSTRIES} industries, times as long", median(by / plain for plain, by in pairs), at_most=1.3)


def _write_industries(folder: Path) -> Path:
    """Spread the market's thirty SIC codes, 2000 to 2290, over the industries."""
    rows = [(INDUSTRIES, 2000 + 10 * n, 2009 + 10 * n, f"Industry {n % INDUSTRIES + 1}") for n in range(30)]
    file = folder / "industry_ranges.csv"
    pl.DataFrame(rows, ["scheme", "sic_from", "sic_to", "industry"], orient="row").write_csv(file)
    return file
