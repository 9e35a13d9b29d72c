"""Numbers and dates, written in every supported way and read back: each is right or refused, and never wrong."""

import csv
import io
import random
from collections import Counter
from datetime import date, timedelta
from decimal import Decimal

from models.execution.errors import InputError

# The decimal mark, the mark between thousands, and the separators that such files have.
NUMBERS = [
    *((".", group, ",;\t|") for group in ("", ",", " ", "\u00a0", "'")),
    *((",", group, ",;\t|") for group in ("", " ", "\u202f", "’")),
    (",", ".", ";"),
]
DATES = [
    *("%Y-%m-%d", "%Y%m%d", "%Y/%m/%d", "%d%b%Y", "%b %d, %Y", "%d-%b-%Y", "%d %B %Y", "%Y-%m-%d 16:00:00"),
    *("%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%m/%d/%y", "%d-%b-%y", "%A, %B %d, %Y"),
    *(date(1899, 12, 30), date(1960, 1, 1)),
]


def number_text(number, mark, group, rng):
    text = f"{abs(number):,f}".translate({ord(","): group, ord("."): mark})
    return rng.choice(["-{}", "({})", "−{}"] if number < 0 else ["{}", "{}", "${}", "{} €"]).format(text)


def date_text(day, form):
    return str((day - form).days) if isinstance(form, date) else day.strftime(form)


def outcome(read, rows, separator, kind, column, truth):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    try:
        found = read(text.getvalue(), kind)[column].to_list()
    except InputError:
        return "refused"
    assert found == truth, text.getvalue()
    return "right"


def test_numbers(read):
    rng, outcomes = random.Random(0), Counter()
    for mark, group, separators in NUMBERS * 25:
        places, digits = rng.choice([0, 1, 2, 3, 3, 3, 5]), rng.choice([2, 3, 4, 6, 6, 9])
        numbers = [
            Decimal(rng.randint(-(10**digits) // 4, 10**digits)).scaleb(-places) for _ in range(rng.randint(1, 4))
        ]
        rows = [(f"F{n}", "2019Q4", number_text(number, mark, group, rng)) for n, number in enumerate(numbers)]
        rows = [("firm_id", "date", "sales"), *rows]
        outcomes[outcome(read, rows, rng.choice(separators), "firm_quarters", "sales", list(map(float, numbers)))] += 1
    assert outcomes["right"] > 4 * outcomes["refused"] > 0


def test_dates(read):
    rng, outcomes = random.Random(0), Counter()
    for form in DATES * 16:
        column, years = rng.choice([("trade_day", (1950, 2020)), ("maturity_date", (1975, 2050))])
        first = date(rng.randint(*years), rng.randint(1, 12), rng.choice([1, 2, 11, 28]))
        days = [first + timedelta(n * rng.choice([1, 31, 400])) for n in range(rng.randint(1, 4))]
        if column == "trade_day":
            kind, column, rows = "spread_days", "date", [("firm_id", "date", "spread")]
        else:
            kind, rows = "bonds", [("bond_id", "maturity_date", "coupon")]
        rows += [(f"F{n}", date_text(day, form), 0.05) for n, day in enumerate(days)]
        outcomes[outcome(read, rows, rng.choice(",;\t"), kind, column, days)] += 1
    assert outcomes["right"] > 2 * outcomes["refused"] > 0
