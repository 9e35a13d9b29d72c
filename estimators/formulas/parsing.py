"""Read a formula into a tree. The vocabulary is closed, and no part of the text is ever handed to Python or to SQL.

Libraries such as formulaic evaluate each term as Python, which a formula from someone else's warehouse must not reach.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NoReturn

from models.execution.errors import InputError, suggestion

# The functions, each with the default of its second argument, or None if it takes only one.
FUNCTIONS: dict[str, float | None] = {
    **dict.fromkeys(("lag", "lead", "diff"), 1),
    "winsorise": 0.01,
    **dict.fromkeys(("log", "log1p", "exp", "sqrt", "abs", "I", "C")),
}
# Operators within a function's brackets, from the one that binds least.
_LEVELS = (("==", "!=", "<=", ">=", "<", ">"), ("+", "-"), ("*", "/"))
_PLAIN_NAME = r"[^\W\d]\w*(?:\.\w+)?(?:@[\w.]+(?:-[^\W\d][\w.]*)*)?"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|(?P<name>{_PLAIN_NAME})|`(?P<quoted>[^`]+)`"
    r"|'(?P<text>(?:[^']|'')*)'|(?P<sign>\*\*|[=!<>]=|[-+*/^:~()\[\],<>|]))"
)
MOST_CHARACTERS, MOST_TERMS, _DEEPEST, _LONGEST_SHIFT = 2000, 200, 20, 1000


@dataclass(frozen=True)
class Node:
    """A variable, a number, a text, or a function or an operator with its arguments."""

    kind: str
    value: str
    arguments: tuple[Node, ...] = ()

    def __str__(self) -> str:
        if self.kind == "name":
            return self.value if re.fullmatch(_PLAIN_NAME, self.value) else f"`{self.value}`"
        if self.kind == "text":
            return "'" + self.value.replace("'", "''") + "'"
        if self.kind == "function":
            return f"{self.value}({', '.join(map(str, self.arguments))})"
        if self.kind == "number":
            return self.value
        parts = [f"({part})" if part.kind == "operator" else str(part) for part in self.arguments]
        return f" {self.value} ".join(parts) if len(parts) == 2 else f"-{parts[0]}"

    @property
    def names(self) -> list[str]:
        return [self.value] if self.kind == "name" else [name for part in self.arguments for name in part.names]

    def depends_on(self, other: Node) -> bool:
        """Whether it is made from the other's value in the same period."""
        if self == other:
            return True
        is_shift = self.kind == "function" and self.value in ("lag", "lead")
        return not is_shift and any(part.depends_on(other) for part in self.arguments)

    @property
    def parameter(self) -> float:
        """A function's second argument, or its default."""
        return float(self.arguments[1].value) if len(self.arguments) == 2 else FUNCTIONS[self.value] or 0


Term = tuple[Node, ...]  # the factors of a product


@dataclass(frozen=True)
class Formula:
    outcome: Node
    exogenous: tuple[Term, ...]
    endogenous: tuple[Term, ...]
    instruments: tuple[Term, ...]
    has_intercept: bool

    @property
    def factors(self) -> list[Node]:
        terms = (*self.exogenous, *self.endogenous, *self.instruments)
        return list(dict.fromkeys(factor for term in terms for factor in term))


@lru_cache(256)
def parse_formula(text: str) -> Formula:
    """Such as y ~ lag(x) + a * b + [d ~ z]."""
    reader = _Reader(text)
    outcome = reader.expression()
    reader.expect("~", "Write the outcome, then ~, and then the regressors, as in spread ~ lag(leverage)")
    exogenous: list[Term] = []
    endogenous: list[Term] = []
    instruments: list[Term] = []
    has_intercept, sign = True, reader.take("-") or "+"
    while sign:
        if (constant := reader.take("0", "1")) and (sign, constant) != ("-", "0"):
            has_intercept = (sign, constant) == ("+", "1")
        elif sign == "-":
            reader.fail("Only the constant can be taken out, with - 1. Write a difference as I(a - b)")
        elif reader.take("["):
            endogenous += reader.sum_of_terms()
            reader.expect("~", "Write instruments as [endogenous ~ instruments]")
            instruments += reader.sum_of_terms()
            reader.expect("]", "Close the instruments with ]")
        else:
            exogenous += reader.product()
        sign = reader.take("+", "-")
    reader.finish()
    formula = Formula(outcome, _distinct(exogenous), _distinct(endogenous), _distinct(instruments), has_intercept)
    for term in formula.endogenous:
        if term in (*formula.exogenous, *formula.instruments):
            raise InputError(f"{term_text(term)} is endogenous, so it cannot also be exogenous. Name it once")
    if (outcome,) in (*formula.exogenous, *formula.endogenous):
        raise InputError(f"{outcome} is both the outcome and a regressor. Did you mean lag({outcome})?")
    return formula


@lru_cache(256)
def parse_variable(text: str) -> Node:
    """Such as log(sales), or capex / lag(assets)."""
    reader = _Reader(text)
    node = reader.expression()
    reader.finish()
    return node


@lru_cache(256)
def parse_grouping(text: str) -> Term:
    """An effect or a cluster, such as firm_id, or industry:date for each pair of their values."""
    reader = _Reader(text)
    factors = [reader.atom()]
    while reader.take(":", "^"):
        factors.append(reader.atom())
    reader.finish()
    return tuple(factors)


def parse_groupings(texts: Iterable[str]) -> list[Term]:
    return list(dict.fromkeys(map(parse_grouping, texts)))


def term_text(term: Term) -> str:
    return ":".join(map(str, term))


def _distinct(terms: list[Term]) -> tuple[Term, ...]:
    """a:b and b:a are one term, and so are a:a and a."""
    by_factors: dict[frozenset[Node], Term] = {}
    for term in terms:
        by_factors.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
    return tuple(by_factors.values())


class _Reader:
    """It goes through the tokens once, with a method for each part of the grammar."""

    def __init__(self, text: str) -> None:
        if len(text) > MOST_CHARACTERS:
            raise InputError(f"It has more than {MOST_CHARACTERS:,} characters. Make its variables in a query")
        self.text, self.position, self.depth = text.rstrip(), 0, 0

    def take(self, *tokens: str) -> str:
        """Pass the next token if it is one of these signs or numbers, and return it."""
        match = _TOKEN.match(self.text, self.position)
        if match and (token := match["sign"] or match["number"]) in tokens:
            self.position = match.end()
            return token
        return ""

    def expect(self, sign: str, remedy: str) -> None:
        if not self.take(sign):
            self.fail(remedy)

    def finish(self) -> None:
        rest = self.text[self.position :].lstrip()
        if rest.startswith("|"):
            self.fail("Name effects in the setting effects")
        if rest:
            self.fail("Join terms with +, * or :. Put arithmetic within I(), as in I(a / b), and an odd name in `...`")

    def fail(self, remedy: str) -> NoReturn:
        rest = self.text[self.position :].strip()
        raise InputError(f"""It cannot be read at {f'"{rest[:30]}"' if rest else "its end"}. {remedy}""")

    def sum_of_terms(self) -> list[Term]:
        terms = self.product()
        while self.take("+"):
            terms += self.product()
        return terms

    def product(self) -> list[Term]:
        """a * b is a, b and a:b."""
        terms = self._interaction()
        while self.take("*"):
            others = self._interaction()
            terms = [*terms, *others, *self._crossed(terms, others)]
        return terms

    def _interaction(self) -> list[Term]:
        terms = self._group()
        while self.take(":"):
            terms = self._crossed(terms, self._group())
        return terms

    def _crossed(self, terms: list[Term], others: list[Term]) -> list[Term]:
        if len(terms) * len(others) > MOST_TERMS:
            self.fail(f"It would have more than {MOST_TERMS} terms. Use fewer interactions")
        return [(*term, *other) for term in terms for other in others]

    def _group(self) -> list[Term]:
        if self.take("("):
            self._descend()
            terms = self.sum_of_terms()
            self._close("Join terms with +, * or :. Put arithmetic within I(), as in I(a / b)")
            return terms
        start, node = self.position, self.atom()
        if not node.names:
            self.position = start
            self.fail("A term needs a variable. Put arithmetic within I(), as in I(100 * spread)")
        return [(node,)]

    def expression(self, level: int = 0) -> Node:
        if level == len(_LEVELS):
            return self._power()
        node = self.expression(level + 1)
        while sign := self.take(*_LEVELS[level]):
            node = self._checked(Node("operator", sign, (node, self.expression(level + 1))))
        return node

    def _power(self) -> Node:
        self._descend()
        if self.take("-"):
            node = Node("operator", "-", (self._power(),))
        else:
            node = self.atom()
            if self.take("^", "**"):
                node = Node("operator", "^", (node, self._power()))
        self.depth -= 1
        return node

    def atom(self) -> Node:
        if self.take("("):
            node = self.expression()
            self.expect(")", "Close the bracket")
            return node
        match = _TOKEN.match(self.text, self.position)
        if not match or match["sign"]:
            self.fail("A variable, a number or a function belongs here")
        self.position, kind = match.end(), str(match.lastgroup)
        if kind == "name" and self.take("("):
            return self._function(match["name"].replace("winsorize", "winsorise"))
        return Node(
            "name" if kind == "quoted" else kind, match[kind].replace("''", "'") if kind == "text" else match[kind]
        )

    def _function(self, name: str) -> Node:
        if name not in FUNCTIONS:
            raise InputError(f'A formula has no function "{name}". {suggestion(name, FUNCTIONS)}')
        arguments = [self.expression()]
        if FUNCTIONS[name] is not None and self.take(","):
            arguments.append(self.expression())
            number = float(arguments[1].value) if arguments[1].kind == "number" else -1
            if name == "winsorise" and not 0 <= number < 0.5:
                raise InputError(
                    "winsorise takes the share of each tail, from 0 to below 0.5, as in winsorise(x, 0.01)"
                )
            if name != "winsorise" and not (0 <= number <= _LONGEST_SHIFT and number % 1 == 0):
                raise InputError(f"{name} takes a whole number of periods up to {_LONGEST_SHIFT:,}, as in {name}(x, 2)")
        self.expect(")", f"Close the bracket of {name}")
        return Node("function", name, tuple(arguments))

    def _descend(self) -> None:
        self.depth += 1
        if self.depth > _DEEPEST:
            self.fail("Its brackets are nested too deeply. Make its variables in a query")

    def _close(self, remedy: str) -> None:
        self.expect(")", remedy)
        self.depth -= 1

    def _checked(self, node: Node) -> Node:
        """A long chain of operators nests as deeply as brackets do."""
        length, left = 0, node
        while left.kind == "operator":
            length, left = length + 1, left.arguments[0]
        if length > _DEEPEST:
            self.fail(f"It joins more than {_DEEPEST} values in a row. Make its variables in a query")
        return node
