"""The two-way regression with two-way clusters against pyfixest, on 300,000 rows, 2,355 firms and 500 months."""

import sys

import numpy as np
import polars as pl

from benchmarks.measure import command, report, timed
from estimators.econometrics.panel import PanelFit, panel_regression

TERMS = [f"x{i}" for i in range(7)]


def simulated_panel(rows: int = 300_000, firms: int = 2355, months: int = 500) -> pl.DataFrame:
    rng = np.random.default_rng(0)
    lengths = 2 + rng.multinomial(rows - 2 * firms, rng.dirichlet(np.full(firms, 12.0)))
    firm = np.repeat(np.arange(firms), lengths)
    month = np.concatenate(
        [(start + np.arange(n)) % months for start, n in zip(rng.integers(months, size=firms), lengths, strict=True)]
    )
    effects = rng.normal(size=firms)[firm] + rng.normal(size=months)[month]
    x = rng.normal(size=(rows, len(TERMS))) + effects[:, None]
    y = x @ np.linspace(-1, 1, len(TERMS)) + effects + rng.normal(size=rows)
    return pl.DataFrame(x, TERMS, orient="row").with_columns(y=y, firm=firm, month=month)


def regress(panel: pl.DataFrame) -> PanelFit:
    return panel_regression(panel, "y", TERMS, ("firm", "month"), ("firm", "month"))


def main() -> None:
    import pyfixest

    panel = simulated_panel()
    data, formula = panel.to_pandas(), f"y ~ {' + '.join(TERMS)} | firm + month"
    theirs, peer = timed(lambda: pyfixest.feols(formula, data, vcov={"CRV1": "firm+month"}), repeats=5)
    ours, found = timed(lambda: regress(panel).fit, repeats=5)
    report("largest gap in a coefficient from pyfixest", np.abs(found.estimates - peer.coef()).max(), at_most=1e-8)
    report("largest relative gap in a standard error", np.abs(np.diag(found.covariance) ** 0.5 / peer.se() - 1).max())
    report("pyfixest, seconds", theirs)
    report("ours, seconds", ours)
    report("times as long", ours / theirs, at_most=1)
    report("peak GB of a process that runs ours", command(sys.executable, "-m", __name__).gigabytes, at_most=1.5)


if __name__ == "__main__":
    regress(simulated_panel())
