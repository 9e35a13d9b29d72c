"""From invented filings on a server like the SEC's to μ and the premium."""

import hashlib
import re
import threading
from contextlib import contextmanager, suppress
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from time import monotonic

import numpy as np
import polars as pl
import pytest

from etl.remote import download, sec
from models.contract import RISK_FREE_RATE, annual_spread, quarterly_default_probability, solve_contract
from tests.invented_filings import Facts, as_data_set, filing, holding, month_end, submission, zipped
from warehouse import Warehouse

CONTACT = "Invented Institute data@example.org"
FACTS, FILERS = (
    "/Archives/edgar/daily-index/xbrl/companyfacts.zip",
    "/Archives/edgar/daily-index/bulkdata/submissions.zip",
)
QUARTER = "/files/dera/data/form-n-port-data-sets/{}_nport.zip"
RATE, TAX, FIRMS = 0.03, 0.04875, range(1, 41)
# By the first month of each quarter: μ, and a premium that all bonds pay on top of their contracts' spreads.
TRUTH = {date(2023, 1, 31): (0.2, 0.004), date(2023, 4, 30): (0.45, 0.02), date(2023, 7, 31): (0.3, 0.008)}
DAYS = pl.date_range(date(2021, 1, 1), date(2023, 9, 30), eager=True)
DAYS = DAYS.filter(DAYS.dt.weekday() <= 5)


@contextmanager
def like_the_sec(files):
    """`faults` has, by path, what befalls its next requests: a status with headers, or "cut"."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            fault = (server.faults.get(self.path) or [None]).pop(0)
            body = files.get(self.path, b"")
            status, headers = 200 if body else 404, {"ETag": f'"{hashlib.sha256(body).hexdigest()}"'}
            if isinstance(fault, tuple):
                (status, headers), body = fault, b""
            elif self.headers["If-None-Match"] == headers["ETag"]:
                status, body = 304, b""
            elif self.headers["If-Range"] == headers["ETag"]:
                start = int(self.headers["Range"].strip("bytes=-"))
                headers["Content-Range"] = f"bytes {start}-{len(body) - 1}/{len(body)}"
                status, body = 206, body[start:]
            sent = body[: len(body) // 2] if fault == "cut" else body
            server.log.append((self.path, status, len(sent), self.headers["User-Agent"]))
            self.send_response(status)
            for name, value in (headers | {"Content-Length": len(body)}).items():
                self.send_header(name, value)
            self.end_headers()
            with suppress(OSError):
                self.wfile.write(sent)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.faults, server.log, server.url = {}, [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.shutdown()


@pytest.fixture(autouse=True)
def _no_waits(monkeypatch):
    monkeypatch.setattr(download, "FIRST_WAIT", 0)


def ticker(firm):
    return "X" + "".join(chr(65 + int(digit)) for digit in f"{firm:02}")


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
            filer.add(end, filed, Assets=debt + 900, LongTermDebtNoncurrent=debt, CommonStockSharesOutstanding=shares)
            filer.add(month_end(2021, month - 3), filed, CommonStockSharesOutstanding=shares)
        facts[f"CIK{firm:010}.json"] = filer.add("2021-06-30", "2022-01-31", EntityPublicFloat=18 * close[128]).text
        lei = f"{firm:020}" if firm % 2 else None
        filers[f"CIK{firm:010}.json"] = submission(firm, f"{ticker(firm)} CORP /DE/", [ticker(firm)], lei=lei)
    return {FACTS: zipped(facts), FILERS: zipped(filers)}, pl.concat(leverages)


def market_files():
    curve = "Date,BETA0,BETA1,BETA2,BETA3,TAU1,TAU2\n" + "".join(f"{day},{100 * RATE},0,0,0,1,2\n" for day in DAYS)
    rng, french = np.random.default_rng(1), "/pages/faculty/ken.french/ftp/F-F_{}_daily_CSV.zip"

    def factors(*names):
        rows = (
            f"{day:%Y%m%d}," + ",".join(f"{0.01 if n == 'RF' else rng.normal():.2f}" for n in names) for day in DAYS
        )
        return zipped({"factors.csv": "\n".join(["Invented factors", "", "," + ",".join(names), *rows])})

    return {
        "/data/yield-curve-tables/feds200628.csv": curve.encode(),
        french.format("Research_Data_Factors"): factors("Mkt-RF", "SMB", "HML", "RF"),
        french.format("Momentum_Factor"): factors("Mom"),
        "/econres/notes/feds-notes/ebp_csv.csv": b"date,gz_spread,ebp,est_prob\n2023-01-01,1.5,0.1,0.2\n",
    }


def invent_bonds(quarters):
    """Each is priced on a coupon day, at the Treasury's yield, the state tax and its contract's spread."""
    treasury, bonds = 2 * np.expm1(RATE / 2), []
    for day, (mu, premium) in TRUTH.items():
        rows = quarters.filter(date=month_end(day.year, day.month - 1)).sort("firm_id")
        contract = solve_contract(
            rows["leverage"].to_numpy(), quarterly_default_probability(rows["edf"].to_numpy()), mu
        )
        for firm, spread in zip(FIRMS, annual_spread(contract.rate_ratio + premium / 4, RISK_FREE_RATE), strict=True):
            maturity = month_end(2027 + firm % 7, day.month % 6)
            times = np.arange(1, 2 * (maturity.year - day.year) - day.month // 6 + 1) / 2
            spread += np.log((1 - TAX * np.exp(-treasury * times[-1])) / (1 - TAX)) / times[-1]
            coupon, discounts = 3 + firm % 5, (1 + (treasury + spread) / 2) ** (-2 * times)
            payments = (coupon / 2 + 100 * (times == times[-1])) * discounts
            terms = {
                "cusip": f"900{firm:02}AAA{day.month % 6}",
                "price": payments.sum(),
                "rate": coupon,
                "maturity": maturity,
            }
            terms |= (
                {"lei": f"{firm:020}", "name": "A Finance Arm"}
                if firm % 2
                else {"name": f"The {ticker(firm)} Corporation"}
            )
            known = {"spread": spread, "duration": payments @ times / payments.sum(), "coupon": coupon / 100}
            bonds.append({"firm_id": f"{firm:010}", "date": day, "terms": terms, **known})
    return bonds


def data_sets(bonds):
    """Two funds price each bond, a little off on either side. One's January is wrong until it is amended."""

    def reported(fund, day, error, **more):
        holdings = [holding(**b["terms"] | {"price": b["terms"]["price"] + error}) for b in bonds if b["date"] == day]
        return filing(fund, day, [*holdings, holding("91111AAA1", name="Private Holdings LLC")], **more)

    january, april, july = TRUTH
    amendment = reported("S2", january, -0.5, filed="2023-05-10", amended=True)
    return {
        QUARTER.format("2023q1"): as_data_set(reported("S1", january, 0.5), reported("S2", january, -9)),
        QUARTER.format("2023q2"): as_data_set(reported("S1", april, 0.5), reported("S2", april, -0.5), amendment),
        QUARTER.format("2023q3"): as_data_set(reported("S1", july, 0.5), reported("S2", july, -0.5)),
    }


@pytest.mark.slow
def test_the_public_template_goes_from_filings_to_mu_and_the_premium(frictions, tmp_path, write):
    assert frictions("init", "--template", "public", "--contact", CONTACT).code == 0
    warehouse, config = Warehouse(tmp_path / "frictions-db"), tmp_path / "frictions-db" / "frictions.toml"
    files, leverages = invent_firms(warehouse.path / "prices")
    files |= market_files()
    # The contracts are written on the default probabilities that the firms' accounts and prices imply.
    market = Warehouse(tmp_path / "market")
    market.init("public")
    for kind, path in (
        ("sec-facts", FACTS),
        ("sec-filers", FILERS),
        ("gsw", "/data/yield-curve-tables/feds200628.csv"),
    ):
        market.load(kind, write(files[path]))
    market.load("prices", warehouse.path / "prices")
    market.derive()
    quarters = market.sql("FROM firm_quarters WHERE date >= '2022-03-31' ORDER BY date")
    checked = quarters.join_asof(leverages.sort("date"), on="date", by="firm_id", check_sortedness=False)
    assert checked["leverage"].to_list() == pytest.approx(checked["true"].to_list())
    bonds = invent_bonds(quarters)

    with like_the_sec(files | data_sets(bonds)) as server:
        text = re.sub(r"(?m)^preset = .*", rf'\g<0>\nmirror = "{server.url}"', config.read_text(encoding="utf-8"))
        config.write_text(text.replace('since = "2019q4"', 'since = "2023q1"\nuntil = "2023q4"'), encoding="utf-8")
        server.faults = {FILERS: [(429, {"Retry-After": 0})], FACTS: ["cut"]}
        done = frictions("refresh")
        assert done.code == 0, done.out + done.err
        assert [request[1] for request in server.log if request[0] in (FACTS, FILERS)] == [200, 206, 429, 200]
        assert sum(request[2] for request in server.log if request[0] == FACTS) == len(files[FACTS])
        assert all(agent.startswith(CONTACT) for path, *_, agent in server.log if "edgar" in path or "dera" in path)
        server.log.clear()
        assert set(warehouse.refresh().steps["outcome"]) <= {"unchanged", "skipped"}
        assert not sum(request[2] for request in server.log)
        assert [request[0] for request in server.log if request[1] != 304] == [QUARTER.format("2023q4")]

    costs = warehouse.sql(
        "SELECT mu FROM bankruptcy_cost WHERE spec = 'benchmark' AND period >= '2023Q1' ORDER BY date"
    )
    assert costs["mu"].to_list() == pytest.approx([mu for mu, _ in TRUTH.values()], abs=0.002)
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
