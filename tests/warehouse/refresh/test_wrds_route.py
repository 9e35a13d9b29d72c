"""From invented tables on a PostgreSQL server, under the names that WRDS gives them, to μ."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from tests.invented_filings import month_end
from tests.warehouse.refresh.invented_market import CURVE, DAYS, FIRMS, TRUTH, invent_bonds, market_files, ticker
from tests.warehouse.refresh.servers import SECRET, like_the_sec, metered, redirect
from warehouse import Warehouse

OTHER_ITEMS = "lctq ceqq pstkq cheq ppentq saleq cogsq xrdq dpq oiadpq ibq oancfy aqcy cshoq prccq"
TYPES = {pl.String: "varchar", pl.Float64: "float8", pl.Int64: "int", pl.Date: "date", pl.Null: "date"}


def firm_tables():
    """Compustat's, CRSP's and their link table, and each firm's leverage by day."""
    rng, accounts, shares, links = np.random.default_rng(0), [], [], []
    for firm in FIRMS:
        gvkey, debt, volatility = f"{firm:06}", 1000 * rng.uniform(0.3, 3), rng.uniform(0.25, 0.55)
        growth = rng.normal(0, volatility / 252**0.5, len(DAYS))
        value = 1000 * np.exp(np.cumsum(growth))
        ids = {"permno": 90_000 + firm, "permco": 50_000 + firm}
        days = {"dlycaldt": DAYS, "dlyret": np.expm1(growth), "dlycap": 1000 * value, "dlydelflg": "N"}
        shares.append(pl.DataFrame(ids | days | {"firm_id": gvkey, "true": debt / value}))
        links.append((gvkey, float(ids["permno"]), float(ids["permco"]), "LU", "P", date(1990, 1, 1), None))
        for month in range(0, 34, 3):
            end = month_end(2021, month)
            quarter = end.month // 3
            row = {"gvkey": gvkey, "datadate": end, "rdq": month_end(2021, month + 1), "fyearq": end.year}
            row |= {"fqtr": quarter, "curcdq": "USD", "indfmt": "INDL", "datafmt": "STD", "consol": "C", "popsrc": "D"}
            row |= {"tic": ticker(firm), "cusip": f"900{firm:02}0101", "atq": debt + 900, "ltq": debt, "dlcq": 0.0}
            accounts.append(row | {"dlttq": debt, "capxy": 7.0 * quarter})
    names = ["gvkey", "lpermno", "lpermco", "linktype", "linkprim", "linkdt", "linkenddt"]
    days = pl.concat(shares)
    tables = {
        "comp.fundq": pl.DataFrame(accounts).with_columns(
            pl.lit(None, pl.Float64).alias(n) for n in OTHER_ITEMS.split()
        ),
        "comp.company": pl.DataFrame({"gvkey": [link[0] for link in links], "sic": "5080", "naics": "423860"}),
        "crsp.ccmxpf_lnkhist": pl.DataFrame(links, names, orient="row"),
        "crsp.dsf_v2": days.drop("firm_id", "true").cast({"permno": pl.Int64, "permco": pl.Int64}),
    }
    return tables, days.select("firm_id", "true", date="dlycaldt")


def bond_tables(bonds):
    """Half the rows carry a price forward, some without a day of trade. Links overlap. One amount is negative."""
    rows, links = [], {}
    for bond in bonds:
        terms, day, firm = bond["terms"], bond["date"], int(bond["firm_id"])
        row = {"date": day, "issue_id": float(firm), "cusip": terms["cusip"], "company_symbol": "NONE"}
        row |= {"price_eom": terms["price"], "price_eom_flg": "Current", "t_date": day, "amount_outstanding": 250_000.0}
        row |= {"coupon": float(terms["rate"]), "ncoups": 2.0, "dated_date": month_end(2015, terms["maturity"].month)}
        row |= {"maturity": terms["maturity"], "conv": 0.0, "security_level": "SEN", "rating_num": 9.0}
        row |= {"default_date": None, "reinstated_date": None}
        carried = {"date": month_end(day.year, day.month + 1), "price_eom_flg": "CryFwd"}
        rows += [row, row | carried | {"t_date": day if firm % 2 else None}]
        for permno, start in ((90_000 + firm, 2002), (90_000 + firm, 2020), (95_000 + firm, 2021)):
            links[terms["cusip"], permno, 50_000 + firm, date(start, 1, 1), date(2024, 12, 31)] = None
    rows.append(rows[0] | {"cusip": "90001AAB1", "amount_outstanding": -250_000.0})  # This bond has no link.
    names = ["cusip", "permno", "permco", "link_startdt", "link_enddt"]
    return {
        "wrdsapps.bondret": pl.DataFrame(rows),
        "wrdsapps.bondcrsp_link": pl.DataFrame(list(links), names, orient="row"),
        "fisd.fisd_mergedissue": pl.DataFrame({"issue_id": map(float, FIRMS), "redeemable": "N", "coupon_type": "F"}),
    }


@pytest.mark.slow
def test_the_wrds_template_goes_from_its_tables_to_mu(postgres, frictions, tmp_path, write, monkeypatch):
    (tables, leverages), files = firm_tables(), market_files()
    # The contracts are written on the default probabilities that the firms' accounts and prices imply.
    market = Warehouse(tmp_path / "market")
    market.init()
    for kind, table in (("compustat", "comp.fundq"), ("ccm", "crsp.ccmxpf_lnkhist"), ("crsp", "crsp.dsf_v2")):
        market.load(kind, write(tables[table]))
    market.load("gsw", write(files[CURVE]))
    market.derive()
    quarters = market.sql("FROM firm_quarters WHERE date >= '2022-03-31' ORDER BY date")
    checked = quarters.join_asof(leverages.sort("date"), on="date", by="firm_id", check_sortedness=False)
    assert checked["leverage"].to_list() == pytest.approx(checked["true"].to_list())
    tables |= bond_tables(invent_bonds(quarters))
    for name, rows in tables.items():
        columns = ", ".join(f"{column} {TYPES[type(kind)]}" for column, kind in rows.schema.items())
        postgres(f"CREATE SCHEMA IF NOT EXISTS {name.split('.')[0]}; CREATE TABLE {name} ({columns})")
        postgres(f"COPY {name} FROM STDIN (FORMAT csv, HEADER)", rows.write_csv())

    assert frictions("init", "--template", "wrds", "--login", "reader").code == 0
    warehouse = Warehouse(tmp_path / "frictions-db")
    monkeypatch.setenv("PGPASSWORD", SECRET)
    with like_the_sec(files) as server, metered(server.server_port) as web, metered(postgres.port) as database:
        redirect(warehouse, web.port, database.port)
        done = frictions("refresh")
        assert done.code == 0, done.out + done.err
        first_web, first = web.take(), database.take()
        costs = warehouse.sql("FROM bankruptcy_cost WHERE spec = 'benchmark' AND period >= '2023Q1' ORDER BY date")
        assert set(warehouse.refresh().steps["outcome"]) <= {"unchanged", "skipped"}
        second_web, second = web.take(), database.take()
        postgres("INSERT INTO crsp.dsf_v2 VALUES (90001, 50001, '2023-10-02', 0.01, 900000, 'N')")
        assert warehouse.refresh().steps.filter(name="shares")["reason"][0].startswith("1 added, 0 revised, 0 retired")
        third = database.take()
    print(
        f"PostgreSQL transferred {first:,}, {second:,} and {third:,} bytes, and HTTP {first_web:,} and {second_web:,}."
    )
    assert second < 0.01 * first
    assert second + second_web < 0.01 * (first + first_web)
    assert third < 0.12 * first  # The recent rows are those of 90 days in 1,000.

    assert costs["status"].to_list() == ["ok"] * len(TRUTH)
    assert warehouse.sql("SELECT count(spread) FROM firm_quarters").item() == len(FIRMS) * len(TRUTH)
    assert costs["mu"].to_list() == pytest.approx([mu for mu, _ in TRUTH.values()], abs=1e-5)
    bonds = warehouse.sql("FROM bond_months")
    assert bonds.height == tables["wrdsapps.bondret"].height
    assert bonds.filter(pl.col("par").is_null())["bond_id"].to_list() == ["90001AAB1"]
    linked = bonds.drop_nulls("par")
    assert linked["firm_id"].to_list() == [f"0000{cusip[3:5]}" for cusip in linked["bond_id"]]
    assert linked.select("par", "callable", "rating").unique().rows() == [(250, False, "BBB")]
    assert warehouse.sql("SELECT DISTINCT capex, sic FROM fundamentals WHERE date > '2021-01-01'").rows() == [(7, 5080)]
