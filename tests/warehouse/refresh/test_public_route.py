"""From invented filings on a server like the SEC's to μ and the premium."""

import io
import json
import zipfile
from datetime import date
from itertools import pairwise
from time import monotonic

import numpy as np
import polars as pl
import pytest

from etl.remote import download, sec
from tests.invented_filings import Facts, as_data_set, filing, holding, month_end, submission, zipped
from tests.warehouse.refresh.invented_market import CURVE, DAYS, FIRMS, TRUTH, invent_bonds, market_files, ticker
from tests.warehouse.refresh.servers import like_the_sec, metered, redirect
from warehouse import Warehouse

CONTACT = "Invented Institute data@example.org"
FACTS, FILERS = (
    "/Archives/edgar/daily-index/xbrl/companyfacts.zip",
    "/Archives/edgar/daily-index/bulkdata/submissions.zip",
)
CAPEX = "PaymentsToAcquirePropertyPlantAndEquipment"
QUARTER = "/files/dera/data/form-n-port-data-sets/{}_nport.zip"


@pytest.fixture(autouse=True)
def _no_waits(monkeypatch):
    monkeypatch.setattr(download, "FIRST_WAIT", 0)


def invent_firms(folder):
    """Writes prices, and returns the SEC's files and each firm's leverage by day. Each splits in two in 2022."""
    rng, facts, filers, leverages = np.random.default_rng(0), {}, {}, []
    for firm in FIRMS:
        debt, volatility = 1000 * rng.uniform(0.3, 3), rng.uniform(0.25, 0.55)
        close = (50 * np.exp(np.cumsum(rng.normal(0, volatility / 252**0.5, len(DAYS))))).round(4)
        pl.DataFrame({"Date": DAYS, "Close": close, "Adj Close": close}).write_csv(folder / f"{ticker(firm)}.csv")
        leverages.append(pl.DataFrame({"firm_id": f"{firm:010}", "date": DAYS, "true": debt / (20 * close)}))
        filer = Facts(firm)
        for month in range(0, 34, 3):
            end, filed, shares = month_end(2021, month), month_end(2021, month + 1), 10 if month < 18 else 20
            tag = "LongTermDebtNoncurrent" if firm % 4 or month < 18 else "LongTermDebtAndCapitalLeaseObligations"
            filer.add(end, filed, Assets=debt + 900, CommonStockSharesOutstanding=shares, **{tag: debt})
            filer.add(month_end(2021, month - 3), filed, CommonStockSharesOutstanding=shares)
        filer.add("2021-06-30", "2022-01-31", EntityPublicFloat=18 * close[128])
        for quarter in (1, 2, 3):  # Cash flows are year to date.
            filer.add(
                month_end(2022, 3 * quarter), month_end(2022, 3 * quarter + 1), "2022-01-01", **{CAPEX: 7 * quarter}
            )
        facts[f"CIK{firm:010}.json"] = filer.document
        lei = f"{firm:020}" if firm % 2 else None
        filers[f"CIK{firm:010}.json"] = submission(firm, f"{ticker(firm)} CORP /DE/", [ticker(firm)], lei=lei)
    return facts, filers, pl.concat(leverages)


def bulk_zips(facts, filers):
    """The same filers among the oddities of the real files."""
    facts, filers = json.loads(json.dumps([facts, filers]))
    for firm in (1, 2):
        del facts[f"CIK{firm:010}.json"]["cik"]
    foreign = Facts(91).add("2022-12-31", form="20-F", taxonomy="ifrs-full", Assets=5).text.replace("USD", "EUR")
    facts |= {"CIK0000000090.json": {}, "CIK0000000091.json": foreign, "CIK0000000092.json": '{"cik": 92, "fac'}
    listed = {"form": ["8-K", "8-K"], "filingDate": ["2015-02-02", "2014-05-05"], "items": ["1.01,9.01", "1.03"]}
    filers["CIK0000000003.json"]["filings"]["recent"] = listed
    filers["CIK0000000003-submissions-001.json"] = listed
    return {FACTS: padded(zipped(facts)), FILERS: padded(zipped(filers))}


def padded(content):
    """Add 60 MB that no reader opens. Closing a stream saves nothing of a file that fits in a socket's buffers."""
    with zipfile.ZipFile(buffer := io.BytesIO(content), "a") as archive:
        archive.writestr("readme.txt", bytes(60_000_000))
    return buffer.getvalue()


def data_sets(bonds):
    """Two funds price each bond, a little off on either side. One's January is wrong until it is amended.

    The first has a short position and a share, and in July gives rates as decimals. The second has no series. One
    amendment has no holdings, and the last quarter no payoff profile. The years before 2023 have one private bond.
    """
    private = holding("91111AAA1", name="Private Holdings LLC")

    def reported(fund, day, error, **more):
        holdings = [holding(**b["terms"] | {"price": b["terms"]["price"] + error}) for b in bonds if b["date"] == day]
        if fund and day == july:
            holdings = [position | {"rate": position["rate"] / 100} for position in holdings]
        short = holdings[0] | {"payoff": "Short", "balance": -1e6, "value": -3e5}
        share = holding("900010101", asset="EC", units="NS", ticker=ticker(1), lei=f"{1:020}")
        return filing(fund, day, [*holdings, private, *([short, share] if fund else [])], **more)

    january, april, july = TRUTH
    amendments = (
        reported("", january, -0.5, filed="2023-05-10", amended=True),
        filing("S1", january, [], filed="2023-05-11", amended=True),
    )
    earlier = [(year, quarter) for year in range(2019, 2023) for quarter in (1, 2, 3, 4)][3:]
    return {
        **{
            QUARTER.format(f"{year}q{quarter}"): as_data_set(filing("S1", month_end(year, 3 * quarter - 2), [private]))
            for year, quarter in earlier
        },
        QUARTER.format("2023q1"): data_set(reported("S1", january, 0.5), reported("", january, -9)),
        QUARTER.format("2023q2"): data_set(reported("S1", april, 0.5), reported("", april, -0.5), *amendments),
        QUARTER.format("2023q3"): data_set(reported("S1", july, 0.5), reported("", july, -0.5), lacks="PAYOFF_PROFILE"),
    }


def data_set(*filings, lacks=""):
    """With the table of registrants, which names a fund that has no series, and without the column that it `lacks`."""
    with zipfile.ZipFile(io.BytesIO(as_data_set(*filings))) as archive:
        tables = {n: pl.read_csv(archive.read(n), separator="\t", infer_schema=False) for n in archive.namelist()}
    tables["REGISTRANT.tsv"] = tables["SUBMISSION.tsv"].select("ACCESSION_NUMBER", CIK=99)
    return zipped({name: rows.drop(lacks, strict=False).write_csv(separator="\t") for name, rows in tables.items()})


class January2024(date):
    @classmethod
    def today(cls):
        return date(2024, 1, 15)


@pytest.mark.slow
def test_the_public_template_goes_from_filings_to_mu_and_the_premium(frictions, tmp_path, write, monkeypatch):
    monkeypatch.setattr("etl.sources.date", January2024)  # The last quarter of 2023 is not published yet.
    monkeypatch.setattr(sec, "INTERVAL", 0)
    assert frictions("init", "--template", "public", "--contact", CONTACT).code == 0
    warehouse = Warehouse(tmp_path / "frictions-db")
    facts, filers, leverages = invent_firms(warehouse.path / "prices")
    files = {FACTS: zipped(facts), FILERS: zipped(filers)} | market_files()
    # The contracts are written on the default probabilities that the firms' accounts and prices imply.
    market = Warehouse(tmp_path / "market")
    market.init("public")
    for kind, path in (
        ("sec-facts", FACTS),
        ("sec-filers", FILERS),
        ("gsw", CURVE),
    ):
        market.load(kind, write(files[path]))
    market.load("prices", warehouse.path / "prices")
    market.derive()
    quarters = market.sql("FROM firm_quarters WHERE date >= '2022-03-31' ORDER BY date")
    checked = quarters.join_asof(leverages.sort("date"), on="date", by="firm_id", check_sortedness=False)
    assert checked["leverage"].to_list() == pytest.approx(checked["true"].to_list())
    bonds = invent_bonds(quarters)

    files |= bulk_zips(facts, filers) | data_sets(bonds)
    with like_the_sec(files) as server, metered(server.server_port) as wire:
        redirect(warehouse, wire.port)
        server.faults = {FILERS: [(429, {"Retry-After": 0})], FACTS: ["cut"]}
        done = frictions("refresh")
        assert done.code == 0, done.out + done.err
        assert [request[1] for request in server.log if request[0] in (FACTS, FILERS)] == [200, 206, 429, 200]
        assert sum(request[2] for request in server.log if request[0] == FACTS) == len(files[FACTS])
        assert all(agent.startswith(CONTACT) for path, *_, agent in server.log if "edgar" in path or "dera" in path)
        first_bytes = wire.take()
        server.log.clear()
        assert set(warehouse.refresh().steps["outcome"]) <= {"unchanged", "skipped"}
        assert [request[0] for request in server.log if request[1] != 304] == [FACTS, FILERS, QUARTER.format("2023q4")]
    second_bytes = wire.take()
    print(f"The first refresh transferred {first_bytes:,} bytes, and the second {second_bytes:,}.")
    assert second_bytes < 0.01 * first_bytes

    assert "CIK0000000092.json" in done.out
    capex = warehouse.sql("SELECT capex FROM fundamentals WHERE date BETWEEN '2022-03-31' AND '2022-09-30'")["capex"]
    assert capex.to_list() == [7] * 3 * len(FIRMS)
    costs = warehouse.sql("FROM bankruptcy_cost WHERE spec = 'benchmark' AND period >= '2023Q1' ORDER BY date")
    assert costs["status"].to_list() == ["ok"] * len(TRUTH)
    assert warehouse.sql("SELECT count(spread) FROM firm_quarters").item() == len(FIRMS) * len(TRUTH)
    assert costs["mu"].to_list() == pytest.approx([mu for mu, _ in TRUTH.values()], abs=1e-5)
    panel = pl.DataFrame(bonds).join(market.sql("FROM default_distances"), on=["firm_id", "date"]).sort("date")
    design = panel.select(1, "distance_to_default", pl.col("duration", "coupon").log()).to_numpy()
    slopes, (squares,), *_ = np.linalg.lstsq(design, panel["spread"].log().to_numpy(), rcond=None)
    excess = panel["spread"].to_numpy() - np.exp(design @ slopes + squares / (len(design) - 4) / 2)
    found = warehouse.sql("SELECT ebp FROM excess_bond_premium WHERE spec = 'benchmark' ORDER BY date")["ebp"]
    assert found.to_list() == pytest.approx(excess.reshape(len(TRUTH), -1).mean(axis=1), abs=1e-6)
    assert found.arg_max() == 1
    notes = warehouse.sql("SELECT notes FROM runs WHERE estimator = 'excess-bond-premium'")["notes"][0]
    assert "too few bonds have them: par, age, the call option, rating." in notes
    assert warehouse.sql("SELECT name, n_bonds FROM unlinked").rows() == [("Private Holdings LLC", 1)]


def pulled(warehouse, configure, server, contact=CONTACT, **presets):
    sources = (f'[sources.{n}]\npreset = "sec-{n}"\nmirror = "{server.url}"\n{more}\n' for n, more in presets.items())
    configure(f'contact = "{contact}"\n' + "".join(sources))
    steps = warehouse.refresh().steps.head(len(presets))
    return [reason if outcome == "failed" else outcome for outcome, reason in steps.select("outcome", "reason").rows()]


def test_nothing_is_asked_of_the_sec_without_a_contact(empty, configure):
    with like_the_sec({}) as server:
        assert "The SEC asks who is downloading" in pulled(empty, configure, server, "", facts="")[0]
    assert not server.log


@pytest.mark.parametrize("status", [403, 429])
def test_a_block_stops_all_requests_for_ten_minutes(empty, configure, monkeypatch, status):
    with like_the_sec({FACTS: Facts().add("2023-03-31", Assets=1).text.encode()}) as server:
        server.faults = {FACTS: [(status, {})]}
        for _ in range(2):
            assert all(
                "Refresh again in 10 minutes" in reason
                for reason in pulled(empty, configure, server, facts="", filers="")
            )
        assert len(server.log) == 1
        later = sec.time() + 601
        monkeypatch.setattr(sec, "time", lambda: later)
        assert pulled(empty, configure, server, facts="") == ["loaded"]


def test_single_filers_are_asked_for_at_most_ten_times_a_second(empty, configure, monkeypatch):
    files = {
        f"/api/xbrl/companyfacts/CIK{n:010}.json": Facts(n).add("2023-03-31", Assets=n).text.encode() for n in (1, 2, 3)
    }
    turns, wait = [], sec._Sec.wait_turn
    monkeypatch.setattr(sec._Sec, "wait_turn", lambda self: (wait(self), turns.append(monotonic())))
    with like_the_sec(files) as server:
        assert pulled(empty, configure, server, facts="ciks = [1, 2, 3]") == ["loaded"]
        assert "take its number out of ciks" in pulled(empty, configure, server, facts="ciks = [4]")[0]
    assert min(later - earlier for earlier, later in pairwise(turns)) >= 0.1
    assert empty.sql("SELECT sum(assets) FROM fundamentals").item() == 6


@pytest.mark.parametrize(("assets", "status"), [(1, 206), (2, 200)])
def test_the_next_refresh_goes_on_with_a_cut_off_file_only_if_it_is_the_same(empty, configure, assets, status):
    files = {FACTS: Facts().add("2023-03-31", Assets=1).text.encode()}
    with like_the_sec(files) as server:
        server.faults = {FACTS: ["cut"]}
        assert "The next refresh tries again" in pulled(empty, configure, server, facts="retries = 0")[0]
        files[FACTS] = Facts().add("2023-03-31", Assets=assets).text.encode()
        assert pulled(empty, configure, server, facts="") == ["loaded"]
    assert (server.log[-1][1], empty.sql("SELECT assets FROM fundamentals").item()) == (status, assets)


def test_quarters_before_a_fault_stay_loaded_and_a_gap_is_named(empty, configure):
    files = {
        QUARTER.format(f"2023q{n}"): as_data_set(filing("S1", month_end(2023, n), [holding("90000AAA1")]))
        for n in (1, 3)
    }
    with like_the_sec(files) as server:
        for _ in range(2):
            assert "2023q2_nport.zip" in pulled(empty, configure, server, nport='since = "2023q1"\nuntil = "2023q3"')[0]
    assert [request[1] for request in server.log] == [200, 404, 200, 404]
    assert empty.sql("FROM bond_months").height == 2


def test_a_quarter_whose_load_fails_is_not_downloaded_again(empty, configure, monkeypatch):
    def full_disk(*_):
        raise OSError("No space left on device")

    files = {QUARTER.format("2023q1"): as_data_set(filing("S1", "2023-01-31", [holding("90000AAA1")]))}
    quarter = 'since = "2023q1"\nuntil = "2023q1"'
    with like_the_sec(files) as server:
        with monkeypatch.context() as patch:
            patch.setattr("warehouse.refresh.pulling.load_pulled", full_disk)
            assert pulled(empty, configure, server, nport=quarter) == ["No space left on device"]
        assert pulled(empty, configure, server, nport=quarter) == ["loaded"]
        (empty.path / "refresh.json").unlink()
        assert pulled(empty, configure, server, nport=quarter) == ["unchanged"]
    assert [request[1] for request in server.log] == [200, 304]
    assert not list(empty.path.glob("cache/downloads/*"))
