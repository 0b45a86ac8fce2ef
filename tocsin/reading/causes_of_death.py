"""The drugs that a cause of death names, as in "COMBINED DRUG (FENTANYL, HEROIN) TOXICITY".

The line is cut into clauses, and each clause into the items of its list. An item counts if it is
known as a drug. In a clause that speaks of poisoning, so does an item that is not known yet.
"""

import re
from itertools import groupby

from tocsin.names import fold
from tocsin.reading.column_names import words_of
from tocsin.reading.known_names import DRUG, any_of

_POISONING = any_of(
    r"\w*toxi[ck]\w* intox\w* poison\w* overdos\w+ \w*vergiftung surdos\w+ sobredosis"
)
_CLAUSES = re.compile(
    r"\b(?:complicat\w+(?: by| of)?|associated with|in the setting of|while|during|following|after"
    r"|in a person with|contributed to by|status post)\b"
)
_LOST_SPACE = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])")  # where a line was broken
_ITEMS = re.compile(r"(?<!\d),|,(?!\d)|[;:/&+()\[\]]|\.(?!\d)| - |\b(?:and|or|with|und|et|y)\b")
_FRAME = any_of(
    r"""acute(ly)? chronic combin\w+ mixed multiple multi\S* poly\S* drugs? substances? medications? effects?
    due to the of by from in a an as use usage used abuse recent probable probably possible likely
    suspected apparent accidental intentional including include[sd] involving other unspecified
    unknown illicit prescription adverse ingestion inhalation injection intravenous exposure
    synergistic concurrent lethal fatal self administration metabolites? analog(ue)?s? reaction
    secondary caused resulting history akute? durch mit par por de aigue aguda"""
)
_CONDITION = any_of(
    r"""\w+(itis|osis|pathy|emia|oxia|ism|megaly|trophy|ia|ic|ive|al|ary|ar|ing|ed|ion|ity|ure|ies|ence)
    disease\w* disorder syndrome injury trauma arrest death heart brain liver lung body cancer sepsis
    asthma diabetes edema stroke shock wound fall apnea abscess hemorrhage"""
)
_QUALIFIER = any_of(
    r"\S+(?<!fentan)yl \S+oro para meta ortho carbon ethylene nitrous synthetic \S*\d\S*"
)
_ABBREVIATION = re.compile(r"(?=.*\d)\S{1,8}|\w{3}|mdma")
_LONGEST_NEW_NAME = 2  # words


def speaks_of_poisoning(text: str) -> bool:
    """Say whether a text has a word such as toxicity or overdose."""
    return any(map(_POISONING.fullmatch, words_of(text)))


def drugs_in(text: str) -> list[str]:
    """List the drugs that a cause of death names, each once."""
    drugs = []
    for clause in _CLAUSES.split(fold(_LOST_SPACE.sub(" ", text))):
        is_poisoning = speaks_of_poisoning(clause)
        for item in _ITEMS.split(clause):
            words = [word for written in item.split() if (word := written.strip("-'\"*?"))]
            for is_frame, phrase in groupby(words, _is_frame):
                drugs += [] if is_frame else _drugs(list(phrase), may_be_new=is_poisoning)
    return [
        d.upper() if _ABBREVIATION.fullmatch(d) else d.capitalize() for d in dict.fromkeys(drugs)
    ]


def _is_frame(word: str) -> bool:
    plain = "".join(words_of(word))
    return bool(_FRAME.fullmatch(plain) or _POISONING.fullmatch(plain))


def _is_drug(word: str) -> bool:
    return any(map(DRUG.fullmatch, words_of(word)))


def _drugs(phrase: list[str], *, may_be_new: bool) -> list[str]:
    """Read some words that stand together. Two drugs may lack the comma between them."""
    if not any(map(_is_drug, phrase)):
        is_name = len(phrase) <= _LONGEST_NEW_NAME and not any(map(_CONDITION.fullmatch, phrase))
        has_letters = re.search(r"[^\W\d]", phrase[0]) and len("".join(phrase)) > 2
        return [" ".join(phrase)] if may_be_new and is_name and has_letters else []
    drugs = []
    qualifiers: list[str] = []
    for word in phrase:
        if _is_drug(word):
            drugs.append(" ".join([*qualifiers, word]))
        qualifiers = (
            [*qualifiers, word] if _QUALIFIER.fullmatch(word) and not _is_drug(word) else []
        )
    return drugs
