"""Firms' attributes. Each holds numbers or labels, whichever files its values came in."""

import shlex

from etl.datasets import FIRM_ATTRIBUTES, UNDATED
from models.execution.errors import InputError
from warehouse.datasets.rules import Replay, Rules
from warehouse.storage.staging import Stage


def check_kinds(stage: Stage) -> None:
    """Refuse a delivery after which an attribute would have both numbers and labels."""
    mixed = stage.store.rows(
        f"""SELECT attribute, min(number) AS number, min(label) AS label,
            count(label) FILTER (is_stored) > 0 AS stores_labels, count(number) FILTER (is_stored) > 0 AS stores_numbers
        FROM {_with_stored(stage)} GROUP BY 1 HAVING count(number) > 0 AND count(label) > 0 ORDER BY 1 LIMIT 1"""
    )
    for row in mixed:
        name = row["attribute"]
        as_labels = f"--unit {shlex.quote(f'{name}=labels')}"
        numbers, labels = f"numbers, such as {row['number']:g}", f'labels, such as "{row["label"][:60]}"'
        if row["stores_labels"]:
            fault = f"holds {labels}, and the delivery has {numbers}. Pass {as_labels} if those are labels too"
        elif row["stores_numbers"]:
            fault = f"holds {numbers}, and the delivery has {labels}. Correct those"
        else:
            raise InputError(
                f'The delivery gives "{name}" both {numbers}, and {labels}. Correct it, or pass {as_labels}.'
            )
        raise InputError(f'The attribute "{name}" {fault}, or pass --replace to retire its stored values.')


def note_dated_beside_undated(stage: Stage) -> None:
    """A value without a date is often today's. Beside dated ones it would count in the earliest years alone."""
    names = stage.store.value(
        f"""SELECT list(DISTINCT attribute ORDER BY attribute) FROM (
            SELECT attribute FROM {_with_stored(stage)} GROUP BY attribute, firm_id
            HAVING bool_or(date = DATE '{UNDATED}') AND max(date) > DATE '{UNDATED}' AND NOT bool_and(is_stored))"""
    )
    if names:
        stage.readings[0].note(
            f"Some firms now have values of {', '.join(names[:12])} both with and without a date. The one without "
            "holds until the firm's first dated row. --replace keeps the delivery's values alone."
        )


def _with_stored(stage: Stage) -> str:
    """SQL for the delivery's rows, and for those stored rows of its attributes that would stay."""
    columns = f"{stage.key}, number, label"
    return f"""(SELECT {columns}, false AS is_stored FROM stage UNION ALL SELECT {columns}, true
        FROM (FROM {stage.stored} WHERE {stage.stays}) SEMI JOIN stage USING (attribute))"""


RULES = Rules(
    before_comparing=(check_kinds, note_dated_beside_undated),
    replay=Replay(groups=FIRM_ATTRIBUTES.replaced_within),
)
