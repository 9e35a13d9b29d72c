"""The result tables of earnings-regimes."""

from models.declarations import DATE, PERIOD, Column, Table

STATES = Table(
    name="earnings_regimes",
    comment="The two regimes of aggregate earnings; rates are per quarter (Glover 2012, Table I)",
    key=("state",),
    columns=(
        Column("state", "text", "high, the calmer regime, or low; under the restriction, low is the shrinking one"),
        Column("growth", "real", "Expected growth: the mean log change plus half its variance"),
        Column("growth_se", "real", "Its standard error; null at a bound"),
        Column("volatility", "real", "Standard deviation of the log change"),
        Column("volatility_se", "real", "Its standard error; null at a bound"),
        Column("stay_probability", "real", "Of being in the same state a quarter later"),
        Column("exit_rate", "real", "The generator's rate out of the state: −ln(stay_probability)"),
        Column("exact_exit_rate", "real", "The same from the matrix logarithm, which allows two switches in a quarter"),
        Column("n_obs", "integer", "Quarters of growth"),
        Column("log_likelihood", "real", "Of the fit"),
        Column("status", "text", "ok, at_bound or not_converged"),
    ),
    estimates={"growth": "growth_se", "volatility": "volatility_se"},
)
PROBABILITIES = Table(
    name="earnings_regime_probabilities",
    comment="Earnings growth, and the chance of the low state",
    key=("period",),
    columns=(
        PERIOD,
        DATE,
        Column("log_growth", "real", "The quarter's log change in earnings"),
        Column("filtered", "real", "The chance of the low state, given growth up to the quarter"),
        Column("smoothed", "real", "The same given the whole sample"),
    ),
    estimates={"smoothed": None},
)
TABLES = (STATES, PROBABILITIES)
