"""When two values are the same, in SQL. It is made from the tables that Python reads values by."""

from tocsin.names import INVISIBLE, SECOND_FORMS, WHAT_COUNTS, WIDTHS
from tocsin.reading.cell_errors import ERROR
from tocsin.reading.cells import MISSING, SAYS_YES
from tocsin.reading.values import ONE_VALUE, Wanted
from tocsin.watching.patterns import escaped, literal, literals

_SPACES = r"[\pZ\t-\r\x1c-\x1f\x85]+"  # what `str.split` splits at
# Most values are plain words or numbers, of which only the letter case can differ.
_PLAIN = "([1-9A-Za-z][0-9A-Za-z]*( [0-9A-Za-z]+)*)?"


def key_sql(value: str) -> str:
    """Make SQL that gives `names.value_key` of a value."""
    wide = "".join(WIDTHS)
    narrowed = f"translate({value}, {literal(wide)}, {literal(''.join(WIDTHS.values()))})"
    text = f"if(regexp_matches({value}, '[{wide[0]}-{wide[-1]}]'), {narrowed}, {value})"
    text = f"nfc_normalize(regexp_replace({text}, '[{escaped(INVISIBLE)}]', '', 'g'))"
    text = f"lower(trim(regexp_replace({text}, '{_SPACES}', ' ', 'g')))"
    for second, first in SECOND_FORMS.items():
        text = f"replace({text}, '{second}', '{first}')"
    key = rf"regexp_replace({text}, '{WHAT_COUNTS}', '\1\2\3\4')"
    return f"if(regexp_full_match({value}, '{_PLAIN}'), lower({value}), {key})"


def feature_key_sql(feature: str) -> str:
    """Make SQL that gives `values.feature_key` of a feature such as `died=Y`."""
    key = key_sql(f"{feature}[strpos({feature}, '=') + 1:]")
    for word, keys in ONE_VALUE.items():
        key = f"regexp_replace({key}, '^({'|'.join(sorted(keys))})$', '{word}')"
    return f"(split_part({feature}, '=', 1) || '=' || {key})"


def wanted_sql(wanted: Wanted, value: str) -> str:
    """Make SQL that gives `value in wanted`."""
    key = key_sql(value)
    keys = wanted.keys | MISSING if wanted.takes_missing else wanted.keys
    tests = [f"list_contains({literals(sorted(keys))}, {key})"]
    if wanted.takes_missing:
        tests.append(f"regexp_full_match({key}, {literal(ERROR)}, 'i')")
    if wanted.takes_remarks:
        tests.append(f"regexp_full_match({key}, {literal(SAYS_YES)})")
    return f"({' or '.join(tests)})"


def missing_sql(value: str) -> str:
    """Make SQL that gives `cells.is_missing` of a value."""
    return wanted_sql(Wanted.of([""], as_flags=False), value)
