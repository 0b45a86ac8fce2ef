"""Telling the name of a drug or a disease from other words.

Generic drug names end in a stem that says their class, so a new drug is mostly known by its ending.
Each pattern matches one whole word, in lower case and without accents.
"""

import re

from tocsin.reading.column_names import words_of


def any_of(words: str) -> re.Pattern[str]:
    """Make a pattern of the words, or patterns, that are parted by spaces."""
    return re.compile("|".join(words.split()))


_STEMS = r"""fentan[iy]lo? azepam azolam azepate codone? morphone? morphine? orphine? orphan nitazene
    caine? caina am(ph|f)etamine? cathinone ylone pyrovalerone drone barbital triptyline oxetine
    pramine? faxine alopram apine idone peridol azine amine(?<!examine)(?<!famine) profen[eo]? fenac olol
    pril sartan dipine statin cillin mycin formin pentin gabalin pidem piclone adol adone? etamol
    anol glycol medetomidine gynine cyclidine orphanol"""
DRUG = re.compile(
    any_of(
        r"""heroin[ae]? kokain codeine? opium opiates? opio?ids? opioide? alcohol alkohol alcool cannabis
        marijuana thc cannabinoids? mdma mda ecstasy lsd pcp ghb kratom nicotine caffeine aspirin
        acetaminophen naproxen insulin lithium digoxin warfarin bupropion sertraline trazodone
        cyclobenzaprine carisoprodol clonidine hydroxyzine lamotrigine topiramate meperidine
        propoxyphene salicylates? benzodiazepin\w* benzos? barbiturates? stimulants? psychostimulants?
        anti(depressant|histamine|psychotic|biotic)s? analgesics? sedatives? bleach detergents?
        (pest|insect|herb|rodent)icides? monoxide cyanide chlorine ammonia anpp (di)?fluoroethane"""
    ).pattern
    + rf"|\w*({any_of(_STEMS).pattern})s?"
)
DISEASE = any_of(
    r"""ili flu influenza grippe gripe grypa rsv covid\w* sars cli ari sari resp(iratory)? gi gastro\w*
    asthma fever \w*fieber fievre fiebre diarrh\w* vomit\w* rash overdoses? \w{3,}(itis|iasis|ellose)
    \w{3,}(?<!diagn)(?<!progn)osis \w*virus measles masern rougeole sarampion mumps rubella pertussis
    keuchhusten coqueluche cholera dengue malaria zika chikungunya typhoid tetanus diphtheria varicella
    chickenpox mpox botulism salmonell\w+ shigell\w+ campylobacter\w* listeri\w+ legionell\w+
    giardia\w* cryptosporidi\w+ tuberkulose tuberculose syphilis gonorrh\w+ chlamydia hiv pneumonia
    meningococcal lyme"""
)
SUBSTANCE_WORD = re.compile(f"{DRUG.pattern}|{DISEASE.pattern}")
_TRIED_TEXTS = 200
_CODE = re.compile(
    r"[A-TV-Z]\d\d\.\d\w{0,3}|[A-DGHJLMNPRSV]\d\d[A-Z]{2}(\d\d)?"
)  # of ICD-10, or ATC


def known_words(text: str) -> tuple[str, ...]:
    """Give the words or the code by which a cell names a drug, a poison, a disease or a syndrome."""
    code = _CODE.match(text)
    return (code[0],) if code else tuple(filter(SUBSTANCE_WORD.fullmatch, words_of(text)))


def names_substance(text: str) -> bool:
    """Say whether a cell has such words."""
    return bool(known_words(text))


def names_several(texts: list[str]) -> bool:
    """Say whether some cells name different substances, and not one in several spellings."""
    return len(set(filter(None, map(known_words, texts[:_TRIED_TEXTS])))) > 1
