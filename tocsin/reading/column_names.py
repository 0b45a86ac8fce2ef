"""The words of a column's name, and what they say about people, senders and exports."""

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
_NAMES_SENDER = re.compile(
    r"""((reporting|sending|treating|poison|health|ems)[ ]?)?(
        site|hospital|facility|cent(re|er)|clinic|lab(oratory)?|agency|station|provider|sender
        |source|organi[sz]ation|jurisdiction|region|krankenhaus|klinik|standort|einrichtung
        |hopital|etablissement|centro|ospedale|ziekenhuis
    )([ ]?(name|id|code))?|.+[ ](facility|hospital|agency)[ ]?(name|id|code)""",
    re.VERBOSE,
)
_WHEN = r"(?:date|time|datetime|timestamp|ts|at|on)"
_EXPORTED = r"(?:export|extract|extraction|download|snapshot|generate|refresh)(?:e?d)?"
_DESCRIBES_EXPORT = re.compile(
    rf"""{_EXPORTED}([ ]?{_WHEN})*|{_WHEN}[ ](of[ ])?{_EXPORTED}|(data[ ])?as[ ]?of([ ]date)?
    |exportdatum|datenstand|row([ ]?(no|nr|num|number|index))?|line[ ]?(no|nr|num|number)
    |unnamed[ ]0|zeile""",
    re.VERBOSE,
)


def words_of(name: str) -> list[str]:
    """Split a name into its words, whether they are parted by spaces, marks or capitals."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID\b)", " ", name)
    spaced = spaced.replace("#", " no ").replace("%", " percent ")
    spaced = re.sub(r"(?i)(?<=[a-z]{4})(name|count)\b", r" \1", spaced)
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c)
    )
    return re.findall(r"100k|[^\W\d_]+|\d+", unicodedata.normalize("NFC", plain).casefold())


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


def names_sender(name: str) -> bool:
    """Say whether a column names the site that a record comes from, such as its hospital."""
    return bool(_NAMES_SENDER.fullmatch(" ".join(words_of(name))))


def describes_export(name: str) -> bool:
    """Say whether a column is about the export and not the record, as its date or a row number is."""
    return bool(_DESCRIBES_EXPORT.fullmatch(" ".join(words_of(name))))
