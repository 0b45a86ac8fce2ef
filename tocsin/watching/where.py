"""A SQL condition: parsed, held against what is allowed, and built again from its parts."""

import logging
import math
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import partial

import sqlglot
from sqlglot import exp

from tocsin.errors import TocsinError
from tocsin.names import tidy
from tocsin.reading.numbers import parse_amount, written_unit
from tocsin.reading.values import Wanted
from tocsin.watching.conditions import Condition
from tocsin.watching.fields import Field, Fields
from tocsin.watching.patterns import (
    ANYTHING,
    LONGEST_PATTERN,
    escaped,
    finite,
    literal,
    literals,
    matching,
    whole,
    with_either_dot,
)
from tocsin.watching.values import missing_sql, wanted_sql

_LONGEST = 100_000  # characters
_MOST_TESTS = 1_000
_DEEPEST = 30  # brackets
_LEVELS_A_BRACKET = 5  # of the parsed tree: the bracket, or, and, not, and a test
_TESTS = {"EQ", "NEQ", "LT", "LTE", "GT", "GTE", "BETWEEN", "IN", "LIKE", "ILIKE", "IS"}
_TOO_DEEP = "it has too many operators within each other, such as a long run of not."
_ORDERS: dict[type, str] = {exp.LT: "<", exp.LTE: "<=", exp.GT: ">", exp.GTE: ">="}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_UNCHANGING = (exp.Lower, exp.Upper, exp.Trim)  # letter case and outer spaces never matter
_PARTS_OF_TIME: dict[type, str] = {exp.Year: "year", exp.Month: "month", exp.Hour: "hour"}
_ALLOWED = (
    "Compare a field with a value by =, <>, <, >, between, in, like or is null, "
    "and join such tests with and, or and not."
)
_PLAIN_NUMBER = r"-?(0|[1-9]\d*)(\.\d+)?"
_AMOUNT = r"[\d.,]+( \w+|[^\W\d]{2,})"
_ISO_DATE = r"\d{4}-\d\d-\d\d"
_SHOWN = 60  # characters of what is refused
_CURLY = "\u2018\u2019\u201c\u201d"

Value = str | float


def parse_where(text: str, fields: Fields) -> Condition:
    """docs/watching.md gives the language."""
    builder = _Builder(fields)
    try:
        sql = builder.test(_parse(text))
    except RecursionError:
        raise TocsinError(_TOO_DEEP) from None
    return Condition(
        sql=sql,
        reads=frozenset(column for field in builder.used for column in field.reads),
        cells=tuple(dict.fromkeys(field.cell for field in builder.used if field.cell)),
        features=tuple(dict.fromkeys(field.prefix[:-1] for field in builder.used if field.prefix)),
        tests=tuple(builder.tests),
    )


def possible_sql(text: str, fields: Fields, name: str) -> str:
    """Make SQL that reads just one field, and says whether a record with its value might meet a condition.

    Every test of another field is taken to come out in the record's favour.
    """
    wanted = fields.named(name)

    def possible(node: exp.Expr, is_negated: bool) -> str:
        if isinstance(node, exp.Paren | exp.Not):
            return possible(node.this, is_negated != isinstance(node, exp.Not))
        if isinstance(node, exp.And | exp.Or):
            word = " and " if isinstance(node, exp.And) != is_negated else " or "
            return (
                f"({word.join(possible(part, is_negated) for part in node.flatten(unnest=False))})"
            )
        builder = _Builder(fields)
        sql = builder.test(node)
        if builder.used != [wanted]:
            return "true"
        return f"(not {sql})" if is_negated else sql

    return possible(_parse(text), is_negated=False)


def _parse(text: str) -> exp.Expr:
    if len(text) > _LONGEST:
        raise TocsinError(f"it is longer than {_LONGEST:,} characters.")
    logging.getLogger("sqlglot").setLevel(logging.ERROR)
    try:
        _check_size(text)
        statements = [one for one in sqlglot.parse(text, dialect="duckdb") if one]
    except sqlglot.errors.ParseError as error:
        slip = error.errors[0] if error.errors else {}
        near = f"{slip.get('start_context', '')[-20:]}{slip.get('highlight', '')}"
        raise TocsinError(f"it cannot be read at {near[-_SHOWN:]!r}. {_ALLOWED}") from None
    except sqlglot.errors.SqlglotError:
        raise TocsinError("it cannot be read. Is a quotation mark left open?") from None
    if len(statements) != 1:
        raise TocsinError("give one condition, such as age < 6.")
    return statements[0]


def _check_size(text: str) -> None:
    """Refuse a condition that is too large to parse, and name the limit that it is past."""
    depth = 0
    tests = 0
    for token in sqlglot.tokenize(text, dialect="duckdb"):
        kind = token.token_type.name
        depth += kind.startswith("L_") - kind.startswith("R_")
        tests += kind in _TESTS
        if depth > _DEEPEST:
            raise TocsinError(f"it has over {_DEEPEST} brackets within each other.")
    if tests > _MOST_TESTS:
        raise TocsinError(
            f"it has {tests:,} tests, and the limit is {_MOST_TESTS:,}. "
            "Many values of one field make one test: substance in ('a', 'b')."
        )


def _refuse(node: exp.Expr) -> TocsinError:
    return TocsinError(f"{node.sql('duckdb')[:_SHOWN]!r} is not allowed. {_ALLOWED}")


class _Builder:
    def __init__(self, fields: Fields) -> None:
        self._fields = fields
        self.used: list[Field] = []
        self.tests: list[tuple[str, str]] = []

    def test(self, node: exp.Expr, depth: int = 0) -> str:
        if depth > _LEVELS_A_BRACKET * _DEEPEST:
            raise TocsinError(_TOO_DEEP)
        if isinstance(node, exp.Paren):
            return self.test(node.this, depth + 1)
        if isinstance(node, exp.And | exp.Or):
            word = " and " if isinstance(node, exp.And) else " or "
            tests = (self.test(part, depth + 1) for part in node.flatten(unnest=False))
            return f"({word.join(tests)})"
        if isinstance(node, exp.Not):
            return f"(not {self.test(node.this, depth + 1)})"
        if isinstance(node, exp.Boolean):
            return "true" if node.this else "false"
        sql = self._comparison(node)
        if not isinstance(node, exp.Is):
            is_negated = isinstance(node, exp.NEQ)
            self.tests.append((node.sql("duckdb")[:_SHOWN], f"(not {sql})" if is_negated else sql))
        return f"(not {sql})" if node.args.get("negate") else sql

    def _comparison(self, node: exp.Expr) -> str:
        if isinstance(node, exp.Escape) and isinstance(node.this, exp.Like | exp.ILike):
            sql = self._like(node.this, escape=str(_value(node.expression)))
            return f"(not {sql})" if node.this.args.get("negate") else sql
        if isinstance(node, exp.Like | exp.ILike):
            return self._like(node, escape="")
        if isinstance(node, exp.Is) and isinstance(node.expression, exp.Null):
            return self._is_empty(self._field(node.this))
        if isinstance(node, exp.In) and node.expressions:
            return self._among(self._field(node.this), [_value(one) for one in node.expressions])
        if isinstance(node, exp.Between) and not node.args.get("symmetric"):
            ends = [(">=", _value(node.args["low"])), ("<=", _value(node.args["high"]))]
            return self._ordered(self._field(node.this), ends)
        if not isinstance(node, (exp.EQ, exp.NEQ, *_ORDERS)):
            raise _refuse(node)
        is_mirrored = node.this.find(exp.Column) is None
        left, right = (node.expression, node.this) if is_mirrored else (node.this, node.expression)
        field = self._field(left)
        if sign := _ORDERS.get(type(node)):
            return self._ordered(field, [(_MIRRORED[sign] if is_mirrored else sign, _value(right))])
        equal = self._among(field, [_value(right)])
        return equal if isinstance(node, exp.EQ) else f"(not {equal})"

    def _field(self, node: exp.Expr) -> Field:
        if isinstance(node, (exp.Paren, *_UNCHANGING)) and not node.expression:
            return self._field(node.this)
        if isinstance(node, exp.Length):
            field = self._field(node.this)
            if field.kind == "text" and not field.several:
                return Field(f"length({field.value})", "number")
        if part := _PARTS_OF_TIME.get(type(node)):
            field = self._field(node.this)
            if field.kind in ("date", "timestamp"):
                is_clock = part == "hour" and "time" in field.reads
                return Field("hour(time)" if is_clock else f"{part}({field.value})", "number")
        if not isinstance(node, exp.Column) or node.table or not node.name or node.is_star:
            raise _refuse(node)
        self.used.append(self._fields.named(node.name))
        return self.used[-1]

    def _like(self, node: exp.Expr, escape: str) -> str:
        field = self._field(node.this)
        pattern = _value(node.expression)
        if not isinstance(pattern, str) or len(escape) > 1:
            raise _refuse(node)
        if len(pattern) > LONGEST_PATTERN:
            raise TocsinError(f"a pattern is longer than {LONGEST_PATTERN:,} characters.")
        # A plain word is by far the quickest. One with a digit may be a code.
        if not escape and (inner := re.fullmatch(r"%([^%_0-9]+)%", pattern)):
            word = literal(inner[1])
            return field.any_value(
                lambda value: f"contains(lower(({value})::varchar), lower({word}))"
            )
        wildcards = {"%": ANYTHING, "_": "."}
        tokens = re.findall(f"(?s){re.escape(escape)}.|." if escape else "(?s).", pattern)
        pieces = [wildcards.get(token) or escaped(token[-1]) for token in tokens]
        expression = whole(with_either_dot(tokens, pieces))
        return field.any_value(
            lambda value: matching(field.padded(f"({value})::varchar"), expression)
        )

    def _is_empty(self, field: Field) -> str:
        if field.kind != "text":
            return f"({field.value} is null)"
        return field.any_value(missing_sql)

    def _among(self, field: Field, values: list[Value]) -> str:
        if field.number:  # elsewhere, 3A may be a ward and not three years
            values = [_on_scale(field, value) for value in values]
        else:
            amounts = (_on_scale(field, one) for one in values if re.fullmatch(_AMOUNT, str(one)))
            values = [*values, *(amount for amount in amounts if isinstance(amount, float))]
        texts = [value for value in values if _is_text(field, value)]
        if field.as_flags and not field.number:
            texts += [str(flag) for flag in (0, 1) if flag in values]
        tests = [self._among_texts(field, list(map(str, texts)))] if texts else []
        if others := [value for value in values if not _is_text(field, value)]:
            field, typed = self._typed(field, others)
            written = ", ".join(_written(field, value) for value in others)
            tests.append(field.any_value(lambda value: f"({typed(value)} in ({written}))"))
        return f"({' or '.join(tests)})"

    def _among_texts(self, field: Field, texts: list[str]) -> str:
        """A branch's name stands for all that lies under it."""
        hierarchy = field.hierarchy
        branches = list(filter(None, map(hierarchy.branch_named, map(tidy, texts))))
        if "record_id" in field.reads:  # ids 7 and 007 are two records
            return (
                f"list_contains({literals(tidy(t).lower() for t in texts)}, lower({field.value}))"
            )
        wanted = Wanted.of(texts, as_flags=field.as_flags)

        def test(value: str) -> str:
            under = [hierarchy.holds_sql(branch, value) for branch in branches]
            if hierarchy.lengths:  # codes, whose full stops do not count
                codes = literals(hierarchy.key(tidy(text)) for text in texts)
                under.append(f"coalesce(list_contains({codes}, {hierarchy.key_sql(value)}), false)")
            return f"({' or '.join([wanted_sql(wanted, value), *under])})"

        return field.any_value(test)

    def _ordered(self, field: Field, limits: list[tuple[str, Value]]) -> str:
        limits = [(sign, _on_scale(field, limit)) for sign, limit in limits]
        field, typed = self._typed(field, [limit for _, limit in limits])

        def test(value: str) -> str:
            tests = (f"{typed(value)} {sign} {_written(field, limit)}" for sign, limit in limits)
            return f"({' and '.join(tests)})"

        return field.any_value(test)

    def _typed(self, field: Field, values: list[Value]) -> tuple[Field, Callable[[str], str]]:
        """The field as these values call for it, and what makes a value of it comparable."""
        if field.number:
            return Field(field.number, "number"), str
        if field.kind == "timestamp" and all(
            len(str(value)) <= len("2024-01-31") for value in values
        ):
            return Field(f"{field.value}::date", "date"), str
        if field.kind != "text":
            return field, str
        if all(isinstance(value, float) or re.fullmatch(_PLAIN_NUMBER, value) for value in values):
            return replace(field, kind="number"), partial(self._fields.as_number, scale=field.scale)
        if all(re.fullmatch(_ISO_DATE, str(value)) for value in values):
            return replace(field, kind="date"), self._fields.as_date
        return field, lambda value: f"if({missing_sql(value)}, null, {_as_code(field, value)})"


def _as_code(field: Field, value: str) -> str:
    """Make SQL for a text in the form in which codes are in order, with or without their dot or zeros."""
    return rf"regexp_replace(lower({field.padded(value)}), '^([a-z][0-9][0-9ab])\.', '\1')"


def _on_scale(field: Field, value: Value) -> Value:
    """Turn an amount such as '90 min' into a number of the field's unit. Leave any other value."""
    if isinstance(value, str) and field.scale.unit(written_unit(value)):
        amount = parse_amount(value, field.scale)
        return value if math.isnan(amount) else amount
    return value


def _is_text(field: Field, value: Value) -> bool:
    """A feature in bands is its band's name to a text, and its number to a number."""
    is_number = isinstance(value, float) or bool(field.number and re.fullmatch(r"[\d.]+", value))
    return field.kind == "text" and not is_number


def _value(node: exp.Expr) -> Value:
    if isinstance(node, exp.Cast) and node.is_type("date", "timestamp", "timestampntz"):
        node = node.this
    if isinstance(node, exp.Neg) and node.this.is_number:
        return -float(_value(node.this))
    if isinstance(node, exp.Boolean):
        return str(node.this).lower()
    if isinstance(node, exp.Column):
        raise TocsinError(
            f"put a text between plain single quotes: '{node.name[:_SHOWN].strip(_CURLY)}'."
        )
    if not isinstance(node, exp.Literal):
        raise _refuse(node)
    return node.name if node.is_string else _number(node.name)


def _number(value: Value) -> float:
    return finite(value, problem=f"{str(value)[:_SHOWN]!r} is not a number.")


def _written(field: Field, value: Value) -> str:
    """A value as SQL, of the field's kind."""
    if field.kind == "number":
        return f"{_number(value)!r}::double"
    if field.kind == "text":
        return _as_code(field, literal(str(value)))
    try:
        moment = datetime.fromisoformat(str(value)).replace(tzinfo=None)
    except ValueError:
        raise TocsinError(f"{value!r} is not a date. Write it like '2024-01-31'.") from None
    return f"timestamp '{moment.isoformat()}'"
