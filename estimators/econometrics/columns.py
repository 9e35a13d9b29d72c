"""Result columns that several estimators share."""

from models.declarations import Column, Table

MODEL = Column("model", "text", "Name of the regression")
ADJ_R2 = Column("adj_r2", "real", "Adjusted R², effects included")
_STATUSES = (
    "ok; absorbed by effects or earlier terms; too_few_observations; too_few_clusters; no_variation; "
    "covariance_repaired, by clipping negative eigenvalues; newey_west_instead, of a negative Hansen-Hodrick "
    "variance; or for a forecast weakly_identified or weak_predictor"
)


def coefficient_table(
    name: str,
    comment: str,
    *key: Column,
    extra: tuple[Column, ...] = (),
    later: tuple[str, ...] = (),
    statuses: str = _STATUSES,
) -> Table:
    return Table(
        name=name,
        comment=comment,
        key=(*(column.name for column in key), "term"),
        columns=(
            *key,
            Column("term", "text", "Regressor"),
            Column("estimate", "real", "Coefficient"),
            Column("std_error", "real", "Its standard error"),
            Column("t_statistic", "real", "Their ratio"),
            Column("p_value", "real", "Two-sided"),
            *extra,
            Column("status", "text", statuses),
        ),
        later=later,
        estimates={"estimate": "std_error"},
    )
