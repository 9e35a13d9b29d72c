"""The sources and settings with which `frictions init --template` starts a frictions.toml."""

import json
import re
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

from models.execution.errors import InputError, unknown

_MARKETS = """
[sources.curve]
preset = "gsw"

[sources.factors]
preset = "french"

# The Federal Reserve's premium, with which yours is compared.
[sources.fed-premium]
preset = "fed-ebp"
"""
_PUBLIC = """
# Accounts, and each filer's industry, tickers and names. Together they are 3 GB whenever the SEC has rebuilt them.
# For a few firms, add their numbers to both, as in ciks = [320193, 1045810].
[sources.accounts]
preset = "sec-facts"

[sources.filers]
preset = "sec-filers"

# Bond prices from funds' filings. Each quarter is about 450 MB, and is downloaded once.
[sources.bonds]
preset = "sec-nport"
since = "2019q4"

# Daily share prices, which you supply: a file for each ticker, such as prices/AAPL.csv.
[sources.prices]
kind = "prices"
files = "prices"
"""
_WRDS = '''
# PostgreSQL reads your password from ~/.pgpass. A query runs only if its probe has a new answer, or if it has not run
# whole for whole_every_days. With a date_column, the pulls in between fetch only recent rows.

# Compustat restates old quarters and adds companies with their history all year, so the accounts always come whole.
[sources.accounts]
kind = "compustat"
database = {database}
probe = "SELECT count(*), max(datadate), count(rdq), sum(atq::numeric), sum(ltq::numeric) FROM comp.fundq"
whole_every_days = 90
query = """
SELECT q.gvkey, datadate, rdq, fyearq, fqtr, curcdq, indfmt, datafmt, consol, popsrc, tic, cusip, c.sic, c.naics,
    atq, ltq, lctq, dlcq, dlttq, ceqq, pstkq, cheq, ppentq, saleq, cogsq, xrdq, dpq, oiadpq, ibq, oancfy, capxy, aqcy,
    cshoq, prccq
FROM comp.fundq q JOIN comp.company c ON c.gvkey = q.gvkey WHERE datadate >= '1999-01-01'"""

[sources.links]
kind = "ccm"
database = {database}
probe = "SELECT count(*), count(linkenddt), max(linkdt), max(linkenddt), sum(lpermno) FROM crsp.ccmxpf_lnkhist"
whole_every_days = 90
query = "SELECT gvkey, lpermno, lpermco, linktype, linkprim, linkdt, linkenddt FROM crsp.ccmxpf_lnkhist"

# Only the companies that have bonds.
[sources.shares]
kind = "crsp"
database = {database}
max_minutes = 180
probe = "SELECT count(*), max(dlycaldt), (SELECT count(*) FROM wrdsapps.bondcrsp_link) FROM crsp.dsf_v2"
date_column = "dlycaldt"
whole_every_days = 180
query = """
SELECT permno, permco, dlycaldt, dlyret, dlycap, dlydelflg FROM crsp.dsf_v2
WHERE dlycaldt >= '1999-01-01' AND permco IN (SELECT permco FROM wrdsapps.bondcrsp_link)"""

# A bond whose links overlap gets the lowest permno, and so has one row a month. A new link or default reaches back
# over all of a bond's months, so the bonds come whole too.
[sources.bonds]
kind = "wrds-bonds"
database = {database}
probe = "SELECT count(*), max(date), (SELECT count(*) FROM wrdsapps.bondcrsp_link) FROM wrdsapps.bondret"
whole_every_days = 180
query = """
SELECT b.date, b.cusip, b.company_symbol, b.price_eom, b.price_eom_flg, b.t_date, b.amount_outstanding, b.coupon,
    b.ncoups, b.dated_date, b.maturity, b.conv, b.security_level, b.rating_num, b.default_date, b.reinstated_date,
    i.redeemable, linked.permno
FROM wrdsapps.bondret b JOIN fisd.fisd_mergedissue i ON i.issue_id = b.issue_id
LEFT JOIN (
    SELECT m.cusip, m.date, min(l.permno) AS permno
    FROM wrdsapps.bondret m JOIN wrdsapps.bondcrsp_link l
        ON l.cusip = m.cusip AND m.date BETWEEN l.link_startdt AND l.link_enddt
    GROUP BY m.cusip, m.date
) linked ON linked.cusip = b.cusip AND linked.date = b.date
WHERE i.coupon_type = 'F'"""
'''


@dataclass(frozen=True)
class Template:
    sources: str
    cron: str
    next_step: str
    measures: dict[str, Any] = field(default_factory=dict)
    folders: tuple[str, ...] = ()


def find_template(name: str | None, contact: str | None, login: str | None) -> Template | None:
    if name not in (None, "public", "wrds"):
        raise unknown("template", str(name), ("public", "wrds"))
    for option, value, template in (("--contact", contact, "public"), ("--login", login, "wrds")):
        if value is not None and name != template:
            raise InputError(f"{option} goes with --template {template}. Add that, or leave it out.")
    return None if name is None else _public(contact) if name == "public" else _wrds(login)


def _public(contact: str | None) -> Template:
    if contact is not None and not re.fullmatch(r"[ -~]+@[ -~]+", contact):
        raise InputError('--contact needs an e-mail address and no accents, as in "Example Bank name@example.org".')
    head = f"# The SEC asks for your organisation and e-mail address.\ncontact = {json.dumps(contact or '')}\n"
    first = "Save" if contact else "Write your contact in its frictions.toml, save"
    # A filer that owes nothing within a year uses no tag for it, and so has none to report.
    measures = {"short_term_debt_proxy": "zero", "industry": "sic-division"}
    step = f"{first} daily share prices in its folder prices, and run `frictions refresh`."
    return Template(head + _PUBLIC + _MARKETS, "30 5 * * 6", step, measures, ("prices",))


def _wrds(login: str | None) -> Template:
    user = quote(login, safe="") if login else "${WRDS_USER}"
    database = json.dumps(f"postgresql://{user}@wrds-pgdata.wharton.upenn.edu:9737/wrds?sslmode=require")
    first = "Put" if login else "Set WRDS_USER to your login, put"
    step = f"{first} your password in ~/.pgpass, and run `frictions refresh`."
    return Template(_WRDS.format(database=database).lstrip() + _MARKETS, "30 5 1 * *", step)
