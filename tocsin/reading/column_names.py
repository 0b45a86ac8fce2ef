"""The words of a column's name, and what they say about people."""

import re
import unicodedata

_WHOSE = r"(?:(?:patient|pt|client|decedent|victim|person|case|subject|full|legal)s?[ ](?:s[ ])?)*"
_NUMBER = r"[ ]?(?:id|no|nr|num|number|nummer|numero|ref)"
_NAMES_PERSON = re.compile(
    rf"""{_WHOSE}(
        (first|last|given|family|middle|maiden|f|l)?[ ]?name|surname|forename
        |(vor|nach|patienten|familien)name|nom|prenom|nombre|apellidos?|nome|cognome|(voor|achter)?naam
        |dob|date[ ]of[ ]birth|birth[ ]?(date|day)|geburtsdatum|geboortedatum
        |(date[ ]de[ ])?naissance|fecha[ ](de[ ])?nacimiento|data[ ](de|di)[ ]nasci\w+
        |(mrn|ssn|nhs|bsn|cpr|dni|cpf|medical[ ]record|social[ ]security)({_NUMBER})?
    )|(patient|pt|client|decedent|person)({_NUMBER})?""",
    re.VERBOSE,
)
_ABOUT_PERSON = re.compile(
    r"\w*phone\w*|tel|tele\w*fo\w+|mobile?|cell|fax|e?mail|ad+res+e?|addr|street|anschrift|direccion"
    r"|indirizzo|endereco|initials|caller|contact|mother|father|parent|guardian|kin|passport"
)
_NUMBERS_CASE = re.compile(rf"(?:record|case|call|event|incident|visit|encounter|report){_NUMBER}")


def words_of(name: str) -> list[str]:
    """Split a name into its words, whether they are parted by spaces, marks or capitals."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID\b)", " ", name)
    spaced = spaced.replace("#", " no ").replace("%", " percent ")
    spaced = re.sub(r"(?i)(?<=[a-z]{4})(name|count)\b", r" \1", spaced)
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c)
    )
    return re.findall(r"100k|[^\W\d_]+|\d+", plain.casefold())


def names_person(name: str) -> bool:
    """Say whether a column tells who a record is about, as a name or a patient's number does."""
    words = words_of(name)
    return any(_NAMES_PERSON.fullmatch(joiner.join(words)) for joiner in (" ", ""))


def is_personal(name: str) -> bool:
    """Say whether a column names a person, or leads to one as a phone number or an address does."""
    return names_person(name) or any(map(_ABOUT_PERSON.fullmatch, words_of(name)))


def numbers_case(name: str) -> bool:
    """Say whether a column holds the numbers of cases or calls."""
    return bool(_NUMBERS_CASE.fullmatch(" ".join(words_of(name))))
