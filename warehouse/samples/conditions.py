"""The setting `where`: which names a condition uses, whether its values exist, and which rows meet it."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches

import polars as pl

from models.execution.errors import InputError
from reports.text import listed
from warehouse.storage.user_sql import checked_query, column_name, integer_constant, text_constant

_COMPARISONS = ("COMPARE_EQUAL", "COMPARE_NOTEQUAL", "COMPARE_DISTINCT_FROM", "COMPARE_NOT_DISTINCT_FROM")
_ORDERINGS = (
    "COMPARE_LESSTHAN",
    "COMPARE_LESSTHANOREQUALTO",
    "COMPARE_GREATERTHAN",
    "COMPARE_GREATERTHANOREQUALTO",
    "COMPARE_BETWEEN",
    "COMPARE_NOT_BETWEEN",
)
_LISTS = ("COMPARE_IN", "COMPARE_NOT_IN")
# What the tree of a lone expression holds. Any other key is a clause, such as GROUP BY.
_BARE = {"type", "select_list", "from_table", "aggregate_handling", "cte_map"}
_ACROSS_ROWS = ("SUBQUERY", "WINDOW", "STAR", "POSITIONAL_REFERENCE", "LAMBDA")
_MOST_NAMED = 20


class Condition:
    """An SQL condition that judges each row by its own values."""

    def __init__(self, text: str) -> None:
        self.text = text
        with self._naming_it():
            self._query = checked_query(f"SELECT {text}")
            tree = self._query.tree
            is_bare = tree.keys() <= _BARE and tree.get("from_table", {}).get("type") == "EMPTY"
            if not is_bare or len(tree["select_list"]) != 1 or "alias" in tree["select_list"][0]:
                raise InputError("Write one condition, such as industry = 'Oil' AND leverage > 1.")
            if any(node.get("class") in _ACROSS_ROWS for node in self._query.nodes()):
                raise InputError(
                    "A condition judges each row by its own values, so it takes no subquery, window, lambda or *. "
                    "Load the classes that you need into firm_attributes."
                )

    @property
    def names(self) -> list[str]:
        """The columns and attributes that it uses. SQL ignores their case."""
        found = filter(None, map(column_name, self._query.nodes()))
        return list({name.lower(): name for name in found}.values())

    def holds(self, values: Mapping[str, pl.Series], n_rows: int) -> pl.Series:
        """For each row, whether the condition is true; null where an empty value leaves that open."""
        columns = [values[name].alias(name) for name in self.names]
        rows = pl.DataFrame(columns or [pl.repeat(0, n_rows, eager=True)])
        with self._naming_it():
            # Unlike a bare expression, one within a WHERE cannot be an aggregate.
            query = f"SELECT (\n{self.text}\n) FROM sample WHERE true OR (\n{self.text}\n) IS NULL"
            answers = checked_query(query).run({"sample": rows}).to_series()
            if answers.dtype.is_float() and answers.drop_nulls().is_in([0.0, 1.0]).all():
                answers = answers.cast(pl.Boolean)  # An attribute holds true and false as 1 and 0.
            if answers.dtype != pl.Boolean or len(answers) != n_rows:
                raise InputError("It must be true or false for each row. Compare it with a value, as in exporter = 1.")
        return answers

    def check_values(self, known: Mapping[str, Collection[str]]) -> None:
        """Refuse a value that its column never has. `known` has those of each name that holds text or codes."""
        by_name = {name.lower(): values for name, values in known.items()}
        with self._naming_it():
            for name, text in self._compared_texts():
                if name.lower() in by_name and text not in by_name[name.lower()]:
                    raise InputError(f'No {name} is "{text}". {_nearest(text, by_name[name.lower()])}')

    def check_not_ordered(self, scales: Collection[str]) -> None:
        """Refuse < and > on these names. SQL orders texts by the alphabet, in which BBB is below BBB- and CCC."""
        ordered = (node for node in self._query.nodes() if node.get("type") in _ORDERINGS)
        sides = (node[side] for node in ordered for side in ("left", "right", "input") if side in node)
        with self._naming_it():
            for name in filter(None, map(column_name, sides)):
                if name.lower() in map(str.lower, scales):
                    raise InputError(
                        f"SQL would order {name} by the alphabet, and not by its scale. List the values instead, as in "
                        "letter_grade IN ('AAA', 'AA', 'A'), grade = 'investment grade' or size <> 'small'."
                    )

    def _compared_texts(self) -> Iterator[tuple[str, str]]:
        for node in self._query.nodes():
            if node.get("type") in _COMPARISONS:
                pairs = [(node["left"], node["right"]), (node["right"], node["left"])]
            elif node.get("type") in _LISTS:
                pairs = [(node["children"][0], item) for item in node["children"][1:]]
            else:
                continue
            for column, constant in pairs:
                number = integer_constant(constant)
                text = text_constant(constant) if number is None else str(number)
                if (name := column_name(column)) and text is not None:
                    yield name, text

    @contextmanager
    def _naming_it(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            shown = self.text if len(self.text) <= 200 else f"{self.text[:200]}..."
            raise InputError(f"The condition ({shown}) cannot be used. {error}") from None


def _nearest(text: str, values: Collection[str]) -> str:
    """Name all of a few values, or the nearest of many."""
    by_lower = {value.lower(): value for value in sorted(values)}
    close = get_close_matches(text.lower(), by_lower, n=3)
    if close or len(values) > _MOST_NAMED:
        nearest = close or get_close_matches(text.lower(), by_lower, n=5, cutoff=0)
        return f"The nearest: {listed([by_lower[value] for value in nearest])}."
    return f"The values are {listed(sorted(values))}." if values else "It has no values in this sample."
