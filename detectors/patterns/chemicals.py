"""The letters of a chemical's name that no misspelling may change.

Chemical names are built from roots and suffixes, so one letter often makes another substance:
nitrite and nitrate, methanol and methanal, dimethyl and diethyl.
"""

import re

_CHAINS = "meth|eth|prop|but|pent|hex|hept|oct|non|dec|benz|phen|tolu|xyl|styr|acet|form|retin"
_ELEMENTS = "chlor|fluor|brom|iod|nitr|sulf|sulph|phosph|ars|selen|cyan|thi|ferr|cupr"
_PREFIX_ENDS = "o|i|yl|per|nor|tetra|penta|hexa"
_SUFFIXES = "[aeiouy]n|[aeioy]l|[aiu]m|[aie]t|id|ic|ous"
# After a root of the nomenclature every suffix counts. A last vowel or a plural does not.
_SYSTEMATIC = re.compile(
    f"(?:^|{_PREFIX_ENDS})(?:{_CHAINS}|{_ELEMENTS})((?:{_SUFFIXES}){{1,4}}?)[aeo]?s?$"
)
# After any other stem, these endings name a class: salts, sugars, enzymes, ketones and bases.
_CLASSES = {
    "at": re.compile("ates?$"),
    "it": re.compile("[iy]tes?$"),
    "id": re.compile("[iy]des?$"),
    "os": re.compile("oses?$"),
    "as": re.compile("ases?$"),
    "on": re.compile("ones?$"),
    "in": re.compile("[aeiy]nes?$"),  # which sound alike, as xylazine and xylazene do
}
_ELEMENT = re.compile("[a-z]{2,5}ium")  # a short stem is all that tells thallium from thulium
_METHYL_OR_ETHYL = re.compile("m?eth(?=yl|an|en|ox)")


def marks(word: str) -> list[str]:
    """List the pieces of a word that say which chemical of its family it is. Most words have none."""
    return [*_METHYL_OR_ETHYL.findall(word), *filter(None, [_ending(word)])]


def differ(a: str, b: str) -> bool:
    """Say whether two words that look alike name different chemicals.

    A slip may spoil a root or a suffix, so only what both words still show is compared.
    """
    shorter, longer = sorted((_ending(a), _ending(b)), key=len)
    groups = [_METHYL_OR_ETHYL.findall(word) for word in (a, b)]
    has_other_groups = len(groups[0]) == len(groups[1]) and groups[0] != groups[1]
    return has_other_groups or not longer.endswith(shorter)


def _ending(word: str) -> str:
    """Give a word's chemical suffixes, if it has any."""
    if _ELEMENT.fullmatch(word):
        return re.sub(r"(.)\1", r"\1", word)
    if found := _SYSTEMATIC.search(word):
        return found[1]
    return next((name for name, pattern in _CLASSES.items() if pattern.search(word)), "")
