"""Words that hint at a column's role, in the languages of `dates.py` and a few more.

Values decide what a column can be. A name only chooses among the roles that its values allow.
Each pattern matches one whole word, in lower case and without accents.
"""

import re
from enum import IntEnum


class Naming(IntEnum):
    """How much of a column's name says a role."""

    NONE = 0
    PART = 1
    """As in "product role"."""
    HEAD = 2
    """As in "suspect product name"."""
    WHOLE = 3
    """As in "name of product"."""


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile("|".join(words.split()))


_FILLER = _any_of(
    r"""of the de del di du des der van la le por per name names nom naam nome code codigo kode
    category group band type desc description label"""
)

DATE = _any_of(r"\w*dat[eu]\w* data dato fecha \w*day \w*time \w*week \w*month year hour period ds")
LATER = _any_of(
    r"""report\w* received entered closed updated modified arrival dispatch\w* discharge\w*
    releas\w* issued? publi\w* extract\w* load\w* notif\w* \w*melde\w* \w*stand declaration"""
)
BIRTH = _any_of(r"\w*birth\w* dob geburt\w* naissance nacimiento nascita geboorte\w* nascimento")
END = _any_of(r"end ending ended ende fin fine eind\w* bis")
YEAR = _any_of(r"\w*year yr yyyy \w*jahr annee an ano anno jaar ar aar rok vuosi")
WEEK = _any_of(
    r"\w*week wk \w*woche kw semaine semana sem se settimana uge uke vecka viikko tydzien"
)
MONTH = _any_of(r"\w*month mon mm \w*monat mois mes mese maand maned manad kuukausi")
DAY = _any_of(r"day dd tag jour dia giorno dag")
CLOCK = _any_of(r"\w*time hour hr \w*zeit stunde heure hora ora tijd uur tid")
MMWR = _any_of(r"mmwr\w* cdc epi epiweek epiyear epidemiologica")
ISO = _any_of(r"iso\w* kw kalenderwoche meldewoche")

_NUMBER_OF = r"""counts? n num number nb nbre freq frequency total anzahl zahl nombre numero
    cantidad aantal antal"""
_EVENTS = r"""cases calls visits deaths admissions attendances encounters patients reports runs records
    events overdoses exposures confirmed positives? hospitali[sz]\w+ recovered \w*fae?lle \w*besuche
    anrufe einsae?tze cas deces appels passages casos muertes llamadas obitos casi decessi gevallen"""
COUNT = _any_of(
    rf"{_NUMBER_OF} {_EVENTS} fallzahl values? val y observed wert valeur valor valore waarde"
)
VAGUE_COUNT = _any_of(r"total values? val y observed wert valeur valor valore waarde")
"""In a list of records, such a column is as likely to hold something else."""
NEW = _any_of(r"new daily weekly neue? nouveaux nuevos nuovi nieuwe novos")
RUNNING = _any_of(r"cum cumul\w* kumul\w* acumul\w* running ytd")
TOTAL = _any_of(
    r"""totals? tot summe all overall combined both \w+wide \w*gesamt\w* alle zusammen totaux tous
    toutes ensemble todos todas ambos totale tutti totaal totalt"""
)
TOTAL_VALUE = re.compile(
    rf"((grand|sub|state|city|county|national) ?)?({TOTAL.pattern})( (?!other)\w+){{0,2}}|.* totals?"
    r"|(city|state|nation|county) wide|national"
)
"""For the whole of a cell."""
DENOMINATOR = _any_of(
    rf"{TOTAL.pattern} denom\w* tests? tested testes specimens samples pruebas tamponi einsendungen nenner"
)
CASES = _any_of(r"cases? reported confirmed positiv\w* deaths? \w*fae?lle cas casos casi")
"""A total of these is no denominator."""
WORKLOAD = _any_of(r"visits attendances encounters patients calls \w*besuche passages consultas")
POPULATION = _any_of(r"pop population einwohner\w* bevoe?lkerung poblacion popolazione inwoners")
MEASURE = _any_of(
    r"""\w*temp(erat\w*)? tmax tmin tavg tmean max min mean avg average median humid\w* \w*feuchte
    precip\w* rain\w* wind\w* pressure index aqi rate rates ratio pct percent\w* share incidence
    inzidenz taux tasa tasso 100k 100000 score level rank weight dose duration minutes lag
    negatives? lat lon lng latitude longitude weekday dow doy quarter"""
)

_CASES = r"record case call run event incident visit encounter report death fall dossier caso cas melding"
_IDENTIFIER = r"id no nr num number numero nummer ref key"
ID = re.compile(
    rf"(.* )?({'|'.join(_CASES.split())}) ?({'|'.join(_IDENTIFIER.split())})"
    rf"|({'|'.join(_IDENTIFIER.split())})( \w{{2,3}})? ({'|'.join(_CASES.split())})|id|[ug]uid"
)
"""For the whole of a name."""
CODE = _any_of(r"\w*id codes? codigo kode key pk order seq fips zip zipcode")
VERSION = _any_of(r"version revision rev updated modified amended")

SUBSTANCE = _any_of(
    r"""substances? drugs? syndromes? products? agents? poisons? diseases? pathogens? brand toxins?
    medications? organism \w*substanz\w* \w*stoff droge produkt\w* krankheit erreger syndrom
    medi[kc]ament\w* produits? maladie drogue sustancias? droga productos? enfermedad sindrome
    sostanza prodotto malattia farmaco middel stof ziekte substancia produto doenca"""
)
DIAGNOSIS = _any_of(r"diagnos\w* conditions? indicator metric measure")
"""The substance, if nothing else is."""
KNOWN_SUBSTANCE = _any_of(
    r"""ili flu influenza grippe gripe rsv covid\w* cli resp\w* gi gastro\w* asthma fever diarrh\w*
    vomit\w* rash opioids? heroin fentanyl cocaine alcohol stimulants? overdoses?"""
)
PLACE = _any_of(
    r"""\w*region[es]? county district neighbou?rhood borough municipality zip zipcode postcode
    postal fips state city area site hospital facility clinic location place jurisdiction province
    town ward country territory zone tract geography geo \w*kreis \w*bezirk \w*land gemeinde
    \w*stadt \w*ort plz kanton krankenhaus klinik departement dep prefecture commune ville hopital
    provincia municipio comuna condado ciudad estado departamento barrio distrito comune ospedale
    regio gemeente provincie wijk regiao cidade bairro uf kommune? fylke"""
)
AREA = _any_of(r"region county district neighbou?rhood borough municipality zip postcode")
"""Among several places, these come first."""
DIRECTION = _any_of(
    r"""(north|south)(east|west)?(ern)? (east|west)(ern)? central cent(re|er|ro) nord(ost|west)?
    sue?d ost ouest oeste norte sur mitte"""
)
LATITUDE = re.compile(r"(lat|latitude?|latitudine|breite|breitengrad)( \w)?")
LONGITUDE = re.compile(r"(lon|lng|long|longitude?|longitudine|lae?nge|lae?ngengrad)( \w)?")
AGE = _any_of(r"age ages agegroup ageband alter altersgruppe edad eta leeftijd idade alder")
SEX = _any_of(r"sex gender geschlecht sexe sexo sesso geslacht")
SEX_VALUE = _any_of(
    r"m f w male female man woman men women mae?nnlich weiblich homme femme hombre mujer"
)
SYMPTOM = _any_of(r"symptom[es]* sintom\w+ effects?")
TEXT = re.compile(
    r"text[eo]?|notes?|narrative|free text|comments?|chief complaint|cause of death|freitext"
    r"|bemerkung(en)?|commentaires?|comentarios?|observaciones"
)
REPORTED = _any_of(
    r"""\w*report\w* rpt\w* recei(ved|pt)\w* rec[v]?d notif\w* regist\w* enter(ed)? entry\w* created\w*
    logged submi(tted|ssion) known \w*melde\w* \w*eingang\w* declar\w* signal\w* segnal\w* recep\w*
    \w*melding\w* rapport\w*"""
)
"""The day on which a record became known."""
RESULTED = _any_of(r"results? resulted confirm\w* certif\w* finali[sz]ed publi\w* added recorded")
"""The same, if nothing is named more plainly."""
ANY = _any_of(r"any all total")
"""A flag that sums up other flags."""
BARE_NAME = _any_of(r"name nom nombre nome naam")
HARMLESS = _any_of(
    r"""outcomes? status results? severity acuity priority disposition route reason intent manner
    type category class setting site scene source treatment therapy management race ethnicity
    ausgang schweregrad gravite gravedad resultado esito"""
)
"""With few values, such a column describes a case and not a person."""
OUTCOME = _any_of(
    r"""hospital\w* admit\w* admission dead deaths? died recover\w* active hospit \w*tode\w*
    gestorben\w* deces muertes deceased fatal\w* icu serious severe pregnan\w* male female confirmed
    transport\w* naloxone homeless vaccinated"""
)


def naming(words: list[str], role: re.Pattern[str]) -> Naming:
    """How much of these words is the role's."""
    says = [
        bool(role.fullmatch(word))
        for word in words
        if role.fullmatch(word) or not _FILLER.fullmatch(word)
    ]
    if not any(says):
        return Naming.NONE
    if all(says):
        return Naming.WHOLE
    return Naming.HEAD if says[-1] else Naming.PART
