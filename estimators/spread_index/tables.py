"""The result table of spread-index."""

from models.declarations import DATE, PERIOD, Column, FirmMean, Table

PERCENTILES = (10, 25, 75, 90)
FIRM_MEASURES = ("market_leverage", "aggregate_volatility", "idiosyncratic_volatility")
RATING_CLASSES = {"AAA/AA": ("AAA", "AA"), **{grade: (grade,) for grade in ("A", "BBB", "BB", "B")}}
RATING_CLASSES["CCC and below"] = ("CCC", "CC", "C", "D")
# Each class has the maturities below this many years that no earlier one has.
MATURITY_CLASSES = {"under 3 years": 3, "3 to 7 years": 7, "7 to 15 years": 15, "15 years and over": float("inf")}

NO_FIRM = "(no firm)"

FIRMS = Table(
    name="spread_index_firms",
    comment="Each firm's mean spread. Weighted by n_obs, a month's firms average to the GZ spread",
    key=("period", "firm_id"),
    columns=(
        PERIOD,
        DATE,
        Column("firm_id", "text", f"Firm, or {NO_FIRM} for all the bonds that have none"),
        Column("n_obs", "integer", "Its bonds in the month"),
        Column("spread", "real", "Their mean spread, decimal per year"),
    ),
    estimates={"spread": None},
)
INDEX = Table(
    name="spread_index",
    comment="Bonds' spreads by month and class. The mean of the class all is the GZ spread",
    key=("period", "class"),
    columns=(
        PERIOD,
        Column("class", "text", f"all; {', '.join(RATING_CLASSES)} or unrated; or {', '.join(MATURITY_CLASSES)}"),
        DATE,
        Column("n_obs", "integer", "Bonds"),
        Column("mean", "real", "Mean spread, decimal per year"),
        Column("median", "real", "Median spread"),
        *(Column(f"p{share}", "real", f"{share}th percentile") for share in PERCENTILES),
        Column("mean_log", "real", "Mean of the spread's log (d'Avernas 2017, Figure 2.2)"),
        *(
            Column(name, "real", f"Mean {name.replace('_', ' ')} of the bonds' firms, for all and ratings (Figure 2.1)")
            for name in FIRM_MEASURES
        ),
        Column("status", "text", "ok or too_few_observations"),
    ),
    estimates={"mean": None},
    real_time=("mean", "median", *(f"p{share}" for share in PERCENTILES), "mean_log"),
    main_series="all",
    means=(
        FirmMean(
            column="mean",
            where={"class": "all"},
            title="the GZ spread",
            firms=FIRMS.name,
            value="spread",
            weight="n_obs",
            is_rate=True,
        ),
    ),
)
TABLES = (INDEX, FIRMS)
