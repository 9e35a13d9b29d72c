"""What the audit adds to a first refresh and to a night, at real size and with as many faults as real files have."""

import tempfile
from pathlib import Path
from statistics import mean, median

from benchmarks.earlier import TODAY
from benchmarks.market import write_market
from benchmarks.measure import report
from benchmarks.nightly import FIRMS, WITHOUT_AUDIT, Copy, first_refreshes
from warehouse import Warehouse

NIGHTS = 9
WRONG_DAYS = 2e-4  # the share of days with a wrong market value; us_defaults has about as many findings


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        tiny = write_market(scratch / "tiny", 20, 0)
        Copy(scratch / "compiled", TODAY).filled(tiny, through_crsp=False).run("refresh")
        for firms in (FIRMS // 4, FIRMS):
            _compare(scratch / str(firms), firms)


def _compare(scratch: Path, firms: int) -> None:
    market = write_market(scratch, firms, NIGHTS, WRONG_DAYS)
    audited = Copy(scratch / "audited", TODAY).filled(market, through_crsp=True)
    plain = Copy(audited.copied().folder.rename(scratch / "plain"), TODAY, WITHOUT_AUDIT)
    (audited, ours), (plain, theirs) = first_refreshes(audited, plain)
    findings = [Warehouse(copy.folder).sql("SELECT count(*) FROM data_warnings").item() for copy in (audited, plain)]
    assert findings[0] and not findings[1]
    report(f"{firms:,} firms through crsp: findings", findings[0])
    report("the first refresh with the audit, seconds", ours.seconds)
    report("times as long as without it", ours.seconds / theirs.seconds, at_most=1.1)
    report("peak GB", ours.gigabytes, at_most=2.5)
    nights = [(audited.night(file), plain.night(file)) for file in market.nights]
    report("a night with the audit, mean seconds", mean(night.seconds for night, _ in nights))
    report("times as long as without it, the median", median(a.seconds / b.seconds for a, b in nights), at_most=1.1)
    report("peak GB", max(night.gigabytes for night, _ in nights), at_most=2.5)
