"""A free-text query in ESSENCE's comma syntax, as a condition on a record's text."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from tocsin.errors import TocsinError
from tocsin.watching.conditions import Condition
from tocsin.watching.patterns import (
    ANYTHING,
    LONGEST_PATTERN,
    escaped,
    matching,
    whole,
    with_either_dot,
)

_LONGEST = 200_000  # characters
_DEEPEST = 30  # brackets
_LONGEST_EXPRESSION = 4_000  # into which terms are joined, so that one pass finds them all
_SHOWN = 30  # characters on each side of a slip
_SET = r"\[\^?[^\]^]+\]"
_ENTRY = re.compile(rf"(?:{_SET}|[^,])+")
_PIECE = re.compile(rf"(?s){_SET}|.")
_HEADING = re.compile(r"(?:(?!\(,|,(?:or|and|andnot),)[^^!])*[:\n]", re.IGNORECASE)
_PROSE = re.compile(r"^\)|\n|\^ +[^^]*[^\W\d]: |\\!")
_LOST_COMMA = re.compile(r"(?i)^(or|and|andnot) ?[\^!]|[\^!] ?(or|and|andnot)( [\^!]|$)")
_LABELLED = re.compile(r"[^^!]+:\s*[\^!]")
_OPERATORS = {"or": "or", "and": "and", "andnot": "and not", "and not": "and not"}
_EDGE = r"[^\pL\pN]"
# A record's text has a line for each of its columns.
_LINE_START = "(?m:^)"
_LINE_END = "(?m:$)"


class _Token(NamedTuple):
    text: str
    at: int


def parse_essence(query: str) -> Condition:
    """docs/watching.md says what is assumed of the syntax."""
    if len(query) > _LONGEST:
        raise TocsinError(f"it is longer than {_LONGEST:,} characters.")
    parser = _Parser(query)
    sql = parser.parse()
    return Condition(
        sql=sql, reads=frozenset(["text"]), doubts=tuple(parser.doubts), tests=(("the query", sql),)
    )


class _Parser:
    """`and` and `andnot` bind before `or`, as they do in the SQL that ESSENCE makes."""

    def __init__(self, query: str) -> None:
        self._query = query
        self.doubts: list[str] = []
        heading = _HEADING.match(query)
        start = heading.end() if heading else 0
        if words := " ".join(query[:start].split()):
            self.doubts.append(f"the heading {words[: 2 * _SHOWN]!r} is skipped.")
        self._tokens = list(_tokens(query, start))[::-1]

    def parse(self) -> str:
        if not self._tokens:
            raise TocsinError("it has no term. Write one like ^heroin^.")
        if not re.search(r"(?i)[\^!%]|isblank|isnull", self._query):
            self.doubts.append("a term without ^ has to be a record's whole text.")
        sql = self._any(depth=0)
        if self._tokens:
            raise self._slip(self._tokens[-1], "this bracket was never opened")
        return sql

    def _any(self, depth: int) -> str:
        """Terms with only a comma between them are joined by `or`, too."""
        expressions: list[str] = []
        others = []
        while True:
            first = self._operand(depth)
            tests = [_sql(first)]
            while (operator := _OPERATORS.get(self._next())) and operator != "or":
                self._take_operator()
                tests += [operator, _sql(self._operand(depth))]
            if isinstance(first, _Expression) and len(tests) == 1:
                expressions.append(first.pattern)
            else:
                others.append(f"({' '.join(tests)})")
            if self._next() in ("", ")"):
                return f"({' or '.join([*_joined(expressions), *others])})"
            if self._next() == "or":
                self._take_operator()

    def _operand(self, depth: int) -> "_Expression | str":
        token = self._tokens.pop()
        if token.text == ")" or token.text.lower() in _OPERATORS:
            raise self._slip(token, f"a term is missing before {token.text!r}")
        if token.text != "(":
            return self._term(token)
        if depth >= _DEEPEST:
            raise self._slip(token, f"over {_DEEPEST} brackets lie within each other")
        sql = self._any(depth + 1) if self._tokens else ""
        if not self._tokens:
            raise self._slip(token, "this bracket is never closed")
        self._tokens.pop()
        return sql

    def _term(self, token: _Token) -> "_Expression | str":
        text = token.text
        if text.lower() in ("isblank", "isnull"):
            return "(text = '')"
        if text.lower() == "not":
            raise self._slip(token, "there is no operator not. Write andnot")
        pieces = _PIECE.findall(text)
        if _PROSE.search(text):
            raise self._slip(token, "a term holds a line break, a bracket or words about a field")
        if "[" in pieces:
            raise self._slip(token, "a [ is never closed")
        if len(text) > LONGEST_PATTERN:
            raise self._slip(token, f"a term is longer than {LONGEST_PATTERN:,} characters")
        if _LABELLED.match(text):
            self.doubts.append(str(self._slip(token, "this term seems to begin with a heading")))
        if _LOST_COMMA.search(text):
            self.doubts.append(str(self._slip(token, "a comma seems to be missing in this term")))
        return _Expression(_expression(pieces))

    def _next(self) -> str:
        return self._tokens[-1].text.lower() if self._tokens else ""

    def _take_operator(self) -> None:
        token = self._tokens.pop()
        if not self._tokens:
            raise self._slip(token, f"a term is missing after {token.text!r}")

    def _slip(self, token: _Token, problem: str) -> TocsinError:
        shown = self._query[token.at : token.at + 2 * _SHOWN]
        return TocsinError(f"at character {token.at + 1:,}, {problem}: {shown!r}.")


class _Expression(NamedTuple):
    pattern: str


def _sql(operand: _Expression | str) -> str:
    return matching("text", operand.pattern) if isinstance(operand, _Expression) else operand


def _joined(expressions: list[str]) -> Iterator[str]:
    batch: list[str] = []
    for expression in expressions:
        if batch and sum(map(len, batch)) + len(expression) > _LONGEST_EXPRESSION:
            yield matching("text", "|".join(batch))
            batch = []
        batch.append(expression)
    if batch:
        yield matching("text", "|".join(batch))


def _tokens(query: str, start: int) -> Iterator[_Token]:
    """A bracket that touches a term, without its comma, is a bracket all the same."""
    for match in _ENTRY.finditer(query, start):
        text = match[0].strip()
        at = match.end() - len(match[0].lstrip())
        opening = re.match(r"\(+(?=[\^!]|$)", text)
        closing = re.search(r"(?:(?<=[\^!])|^)\)+$", text)
        first = opening.end() if opening else 0
        stop = closing.start() if closing else len(text)
        yield from (_Token("(", at + i) for i in range(first))
        if first < stop:
            yield _Token(text[first:stop], at + first)
        yield from (_Token(")", at + i) for i in range(stop, len(text)))


def _expression(pieces: list[str]) -> str:
    start = _LINE_START
    end = _LINE_END
    is_word = len(pieces) > 2 and pieces[0] == "!" and "!" in pieces[-2:]
    if is_word:
        start = rf"(?:\A|{_EDGE})"
        end = rf"(?:\z|{_EDGE})"
        pieces = pieces[1 : -1 if pieces[-1] == "!" else -2]
    wildcards = {"^": ANYTHING, "%": ANYTHING, "_": "."}
    parts = with_either_dot(pieces, [wildcards.get(one) or _characters(one) for one in pieces])
    # A field's start and end count as separators, so ^;T401;^ finds its first code and its last.
    fixed = [at for at, part in enumerate(parts) if part != ANYTHING]
    if not is_word and not all(_is_separator(pieces[at]) for at in fixed):
        for at, edge in ((fixed[0], _LINE_START), (fixed[-1], _LINE_END)):
            if _is_separator(pieces[at]):
                parts[at] = f"(?:{parts[at]}|{edge})"
    return whole(parts, start, end)


def _is_separator(piece: str) -> bool:
    """Say whether a piece is a semicolon or a space, or a set that lets one stand there."""
    is_listed = ";" in piece or " " in piece
    return not is_listed if piece.startswith("[^") else is_listed


def _characters(piece: str) -> str:
    """One character, or a set like [a-c;]."""
    if len(piece) == 1:
        return escaped(piece)
    if piece.upper() == "[COMMA]":
        return escaped(",")
    members = []
    for low, high in re.findall(r"(?s)(.)(?:-(.))?", piece[1:-1].removeprefix("^")):
        is_range = high and low <= high
        members.append(f"{escaped(low)}-{escaped(high)}" if is_range else escaped(low + high))
    return f"[{'^' * piece.startswith('[^')}{''.join(members)}]"
