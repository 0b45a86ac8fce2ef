"""What a header's or a row's cell means, in any spelling."""

import re
from collections.abc import Callable, Collection
from typing import Any

import pyarrow as pa

from tocsin.names import UNKNOWN, fold, value_key
from tocsin.reading.cell_errors import is_error

MISSING = {"", "na", "n/a", "#n/a", "n.a", "nan", "nat", "null", "\\n", "-", "?", ".", UNKNOWN}
MISSING |= {"not available", "not known", "not recorded", "not reported", "not stated"}
# These words are plainly flags. The marks below are also codes for other things.
YES_WORDS = {"yes", "true", "oui", "wahr", "vrai"}
NO_WORDS = {"no", "false", "nein", "falsch", "faux"}
# What a laboratory or an investigation says when it has not found something.
NOT_FOUND = {"neg", "negative", "true negative", "false positive", "not detected", "none detected"}
NOT_FOUND |= {"undetected", "not found", "not present", "absent", "non-reactive", "nonreactive"}
NOT_FOUND |= {"ruled out", "not a case", "discarded", "negativ", "nicht nachgewiesen", "négatif"}
NOT_FOUND |= {"non détecté", "negativo", "no detectado", "descartado", "negatief"}
FOUND = {"pos", "positive", "true positive", "detected", "present", "reactive", "positiv"}
FOUND |= {"nachgewiesen", "positif", "détecté", "positivo", "detectado", "positief"}
YES = YES_WORDS | FOUND | {"y", "t", "1", "x", "ja", "si", "sí", "sim"}
NO = NO_WORDS | NOT_FOUND | {"n", "f", "0", "nd", "non", "nee", "não"}
# The decimals of 1.5 are no remark, and "true negative" is no yes.
_REMARK = r"(?:[ -+/:-@\[{|–—-].*|[.,](?:[^0-9].*|0+)?)?"  # noqa: RUF001
SAYS_YES = rf"(?:{'|'.join(sorted(YES - {'true'}))}){_REMARK}|true(?: ?[(,;:].*)?"
_SAYS_NOT_FOUND = re.compile(rf"(?:{'|'.join(sorted(NOT_FOUND))}){_REMARK}")
_WAITING = re.compile(
    r"\b(pending|pend|awaiting|awaited|outstanding|deferred|tbd|tbc|not yet|in (progress|process)"
    r"|to be (determined|confirmed)|to follow|under (investigation|review|study)|ausstehend"
    r"|in bearbeitung|en attente|en cours|pendientes?|en estudio|pendentes?|in attesa|in afwachting)\b"
)
# The other words that such a value may have. With any further one it names something.
_WAITED_FOR = re.compile(
    r"(tox|tox[iy]colog\w+|toxikolog\w+|tossicolog\w+|labs?|labor\w*|r[eé]sult\w*|tests?|testing)"
    r"|(analy[sz]|investig|confirm|autops|exam|stud|befund)\w*"
    r"|cause|causa|of|death|and|for|on|the|is|are|still|noch|de|du|des|di|further|final|additional|full"
    r"|reports?|review|findings|certification|inquest|coroner|medical|drugs?|substances?|screen\w*"
    r"|histology|diagnosis|identification|typing|serotype|culture|known|determined|available|received"
)


def column_key(name: str) -> str:
    """The form in which two spellings of one column name are equal."""
    return fold(name.replace("_", " "))


def is_missing(value: str) -> bool:
    """Whether a cell says that there is no value."""
    key = value_key(value)
    return key in MISSING or is_error(key)


def is_pending(value: str, also: Collection[str] = ()) -> bool:
    """Say whether a cell means that its value is not known yet. `also` are the user's own such marks."""
    key = value_key(value)
    rest, waits = _WAITING.subn("", " ".join(re.findall(r"[^\W_]+", key)))
    only_waits = waits > 0 and all(map(_WAITED_FOR.fullmatch, rest.split()))
    return only_waits or key in map(value_key, also)


def parse_flag(text: str) -> bool | None:
    """Yes, no, or None for a value that says neither."""
    key = value_key(text)
    if re.fullmatch(SAYS_YES, key):
        return True
    return False if key in NO or is_missing(text) or is_not_found(text) else None


def is_not_found(text: str) -> bool:
    """Say whether a cell is a negative result, with any remark after it."""
    return bool(_SAYS_NOT_FOUND.fullmatch(value_key(text)))


def each_distinct(column: pa.Array, convert: Callable[[str], Any], kind: pa.DataType) -> pa.Array:
    """Convert a column of text, calling `convert` once for each distinct value."""
    coded = column.dictionary_encode()
    return pa.array(map(convert, coded.dictionary.to_pylist()), kind).take(coded.indices)
