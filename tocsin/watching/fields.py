"""What a name in a condition stands for in the table `records`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from tocsin.errors import TocsinError
from tocsin.reading.cells import column_key
from tocsin.reading.column_names import words_of
from tocsin.reading.numbers import PLACES, RATIO
from tocsin.reading.units import Scale
from tocsin.reading.values import may_hold_flags
from tocsin.settings.records import Records
from tocsin.watching.hierarchy import Hierarchy
from tocsin.watching.patterns import literal

Kind = Literal["text", "number", "date", "timestamp"]

_NUMBER = r"'^\s*([-+]?[\d.,]+)\s*(\pL[^\d]*|%)?$'"  # perhaps with a unit
_UNIT = r"'[0-9][.,]? *([^0-9 .,()/]+)'"
_DATE_FORMS = {"day-first": "%d-%m-%Y", "month-first": "%m-%d-%Y"}
_THOUSANDS = {".": r"'^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$'", ",": r"'\.\d{3}'"}


@dataclass(frozen=True)
class Field:
    """One value of a record or, if `several`, a list of them. `value` is SQL."""

    value: str
    kind: Kind = "text"
    several: bool = False
    prefix: str = ""
    """Only the list's entries that begin so are this field's, without it."""
    number: str | None = None
    """Of a feature in bands: the number itself."""
    scale: Scale = field(default_factory=Scale)
    """What its numbers are measured in."""
    as_flags: bool = False
    """Whether its values may mean yes or no. A region's N does not."""
    hierarchy: Hierarchy = field(default_factory=Hierarchy)
    reads: tuple[str, ...] = ()
    """The columns of `records`."""
    cell: str | None = None
    """The file's column, if it has no other place than in `cells`."""
    is_zip: bool = False

    def padded(self, text: str) -> str:
        """Make SQL that gives a ZIP code back the zeros that a spreadsheet has taken from it."""
        if not self.is_zip:
            return text
        digits = rf"regexp_extract({text}, '^([0-9]{{3,5}})(\.0)?$', 1)"
        return f"if({digits} = '', {text}, lpad({digits}, 5, '0'))"

    def any_value(self, test: Callable[[str], str]) -> str:
        """Whether a test, which makes SQL from a value's, holds for the value or for any of several."""
        if not self.several:
            return test(self.value)
        tested = f"{test('v')} for v in {self.value}"
        if self.prefix:
            value = f"v[{len(self.prefix) + 1}:]"
            tested = (
                f"{test(value)} for v in {self.value} if starts_with(v, {literal(self.prefix)})"
            )
        return f"coalesce(list_bool_or([{tested}]), false)"


def _is_zip(name: str) -> bool:
    return not {"zip", "zipcode", "zcta"}.isdisjoint(words_of(name))


def _own(column: str, kind: Kind = "text") -> Field:
    return Field(column, kind, reads=(column,))


class Fields:
    """Those of one project: its records' own, its features, and every other column of its files."""

    def __init__(self, mapping: Records, substances: Hierarchy, regions: Hierarchy) -> None:
        self.decimal = mapping.decimal or "."
        self._date_order = mapping.date_order
        self._ignored = set(map(column_key, mapping.ignore))
        substance = Field("substances", several=True, hierarchy=substances, reads=("substances",))
        own = {
            "day": _own("day", "date"),
            "time": Field("coalesce(time, day::timestamp)", "timestamp", reads=("time", "day")),
            "id": Field("coalesce(record_id, '')", reads=("record_id",)),
            "reported": _own("reported", "date"),
            "count": _own("count", "number"),
            "denominator": _own("denominator", "number"),
            "substance": substance,
            "region": Field(
                "region", hierarchy=regions, reads=("region",), is_zip=_is_zip(mapping.region or "")
            ),
            "latitude": _own("latitude", "number"),
            "longitude": _own("longitude", "number"),
            "text": _own("text"),
        }
        features = {name: _feature(name, mapping) for name in mapping.features}
        self.names = [*own, *features]
        as_in_the_file = {
            mapping.time_columns.date: own["time"],
            mapping.id: own["id"],
            mapping.reported: own["reported"],
            mapping.count: own["count"],
            mapping.denominator: own["denominator"],
            mapping.substance: substance,
            None if mapping.region_within else mapping.region: own["region"],
            mapping.latitude: own["latitude"],
            mapping.longitude: own["longitude"],
            mapping.text[0] if len(mapping.text) == 1 else None: own["text"],
        } | {feature.column: features[name] for name, feature in mapping.features.items()}
        also = {"substances": substance, "record_id": own["id"]}
        self._by_key = {
            column_key(name): found
            for name, found in (*as_in_the_file.items(), *(also | own | features).items())
            if name
        }

    def named(self, name: str) -> Field:
        """In any letter case, and with spaces or underscores."""
        key = column_key(name)
        if key in self._by_key:
            return self._by_key[key]
        if key in self._ignored:
            raise TocsinError(f"{name!r} is listed as ignore under [records], so it is not kept.")
        return Field(
            f"coalesce(cells[{literal(key)}], '')",
            scale=Scale.named(name),
            as_flags=may_hold_flags(name),
            reads=("cells",),
            cell=name,
            is_zip=_is_zip(name),
        )

    def as_date(self, text: str) -> str:
        """SQL for the date in a text, or null. Only `date_order` says how to read 01/02/2024."""
        written = rf"regexp_replace(regexp_extract({text}, '^[\d/.-]+'), '[/.]', '-', 'g')"
        forms = {r"^\d{4}-": "%Y-%m-%d"}
        if self._date_order in _DATE_FORMS:
            forms[r"-\d{4}$"] = _DATE_FORMS[self._date_order]
        cases = (
            f"when regexp_matches({written}, '{looks}') then try_strptime({written}, '{form}')::date"
            for looks, form in forms.items()
        )
        return f"(case {' '.join(cases)} end)"

    def as_number(self, text: str, scale: Scale) -> str:
        """SQL for the number in a text, or null. Its unit is converted as in a feature's bands."""
        digits = f"regexp_extract({text}, {_NUMBER}, 1)"
        group = "," if self.decimal == "." else "."
        is_grouped = f"regexp_matches({digits}, {_THOUSANDS[self.decimal]})"
        plain = f"if({is_grouped}, replace({digits}, '{group}', ''), {digits})"
        number = f"try_cast(replace({plain}, ',', '.') as double)"
        return f"round({number} * {_factor(text, scale)}, {PLACES})"


def _factor(text: str, scale: Scale) -> str:
    """Make SQL for what the number in a text is multiplied by, to be on a scale."""
    cases = (
        f"when regexp_full_match(unit, '{unit.spellings}') then {scale.factor(unit)!r}::double"
        for unit in scale.units
    )
    written = f"replace(lower(regexp_extract({text}, {_UNIT}, 1)), '\u00b5', '\u03bc')"
    converted = f"[case {' '.join(cases)} else 1 end for unit in [{written}]][1]"
    return f"if(regexp_matches(lower({text}), '[0-9]$|{RATIO}'), 1, {converted})"


def _feature(name: str, mapping: Records) -> Field:
    feature = mapping.features[name]
    number = f"try_cast(cells[{literal(column_key(name))}] as double)"
    return Field(
        "features",
        several=True,
        prefix=f"{name}=",
        number=number if feature.bands else None,
        scale=Scale.named(name, feature.column),
        is_zip=_is_zip(feature.column),
        as_flags=may_hold_flags(name) and may_hold_flags(feature.column),
        reads=("features", "cells") if feature.bands else ("features",),
    )
