"""The result tables of volatility-index."""

from models.declarations import DATE, PERIOD, Column, Table

_GROUPS = {"investment": "investment-grade firms", "speculative": "speculative-grade firms", "overall": "all firms"}
INDEX = Table(
    name="volatility_index",
    comment="The geometric mean over firms of (1 − market leverage) × aggregate equity volatility",
    key=("period",),
    columns=(
        PERIOD,
        DATE,
        *(Column(name, "real", f"For {who}, decimal per year; null with too few") for name, who in _GROUPS.items()),
        *(Column(f"n_{name}", "integer", f"Number of {who}") for name, who in _GROUPS.items()),
    ),
    estimates={"overall": None},
)
TABLES = (INDEX,)
