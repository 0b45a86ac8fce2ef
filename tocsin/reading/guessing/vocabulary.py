"""Words that hint at a column's role, in the languages that health departments commonly use.

Values decide what a column can be. A name only chooses among the roles that its values allow.
Each pattern matches one whole word, in lower case and without accents.
"""

import re
from enum import IntEnum

from tocsin.reading.column_names import words_of
from tocsin.reading.known_names import SUBSTANCE_WORD, any_of


class Naming(IntEnum):
    """How much of a column's name says a role."""

    NONE = 0
    PART = 1
    """As in "product role"."""
    HEAD = 2
    """As in "suspect product name"."""
    WHOLE = 3
    """As in "name of product"."""


_FILLER = any_of(
    r"""of the de del di du des der van la le por per name names nom naam nome code codigo kode
    category group band type desc description label"""
)

DATE = any_of(
    r"""\w*dat[eu]\w* data dato fecha \w*day \w*time \w*week \w*month year hour period ds
    дата 日付 날짜 日期"""
)
LATER = any_of(
    r"""report\w* received entered closed updated modified arrival dispatch\w* discharge\w*
    releas\w* issued? publi\w* extract\w* load\w* notif\w* \w*melde\w* \w*stand declaration"""
)
BIRTH = any_of(r"\w*birth\w* dob geburt\w* naissance nacimiento nascita geboorte\w* nascimento")
END = any_of(r"end ending ended ende fin fine eind\w* bis")
YEAR = any_of(
    r"""\w*year yr yyyy \w*jahr annee an ano anno jaar ar aar rok vuosi год 年 年份 연도 년 season saison
    temporada"""
)
WEEK = any_of(
    r"""\w*week wk \w*woche kw semaine semana sem se settimana uge uke vecka viikko tydzien
    неделя 週 周 주 주차"""
)
MONTH = any_of(
    r"\w*month mon mm \w*monat mois mes mese maand maned manad kuukausi miesiac месяц 月 월"
)
DAY = any_of(r"day dd tag jour dia giorno dag")
CLOCK = any_of(r"\w*time hour hr \w*zeit stunde heure hora ora tijd uur tid")
MMWR = any_of(r"mmwr\w* cdc epi epiweek epiyear epidemiologica")
ISO = any_of(r"iso\w* kw kalenderwoche meldewoche")

_NUMBER_OF = r"""counts? n num number nb nbre freq frequency total anzahl zahl nombre numero
    cantidad aantal antal liczba pocet число количество \w*[数數] 환자수"""
_EVENTS = r"""cases calls visits deaths admissions attendances encounters patients reports runs records
    events overdoses exposures confirmed positives? hospitali[sz]\w+ recovered \w*fae?lle \w*besuche
    anrufe einsae?tze cas deces appels passages casos muertes llamadas obitos casi decessi gevallen
    przypadk\w+ zachorowan\w* случа\w+"""
COUNT = any_of(
    rf"{_NUMBER_OF} {_EVENTS} fallzahl values? val y observed wert valeur valor valore waarde"
)
VAGUE_COUNT = any_of(r"total values? val y observed wert valeur valor valore waarde")
"""In a list of records, such a column is as likely to hold something else."""
NEW = any_of(r"new daily weekly neue? nouveaux nuevos nuovi nieuwe novos")
RUNNING = any_of(r"cum cumul\w* kumul\w* acumul\w* running ytd")
TOTAL = any_of(
    r"""totals? tot summe all overall combined both \w+wide \w*gesamt\w* alle zusammen totaux tous
    toutes ensemble todos todas ambos totale tutti totaal totalt razem ogołem всего итого 合計 総数 全国"""
)
_TOTAL_VALUE = re.compile(
    rf"((grand|sub|state|city|county|national) ?)?({TOTAL.pattern})( (?!other)\w+){{0,2}}|.* totals?"
    r"|(city|state|nation|county) wide|national"
)
DENOMINATOR = any_of(
    rf"{TOTAL.pattern} denom\w* tests? tested testes specimens samples pruebas tamponi einsendungen nenner"
)
CASES = any_of(r"cases? reported confirmed positiv\w* deaths? \w*fae?lle cas casos casi")
"""A total of these is no denominator."""
WORKLOAD = any_of(r"visits attendances encounters patients calls \w*besuche passages consultas")
POPULATION = any_of(r"pop population einwohner\w* bevoe?lkerung poblacion popolazione inwoners")
EVENT_KINDS = (
    any_of(r"cases? \w*(?<!todes)fae?lle cas casos casi"),
    any_of(r"deaths? \w*tode\w* deces muertes obitos decessi fatalities"),
    any_of(r"hospitali[sz]\w+ admissions? admitted"),
    any_of(r"tests? tested specimens samples"),
    any_of(r"visits attendances passages"),
    any_of(r"recover\w+"),
)
"""Counts of two of these kinds do not add up."""
MEASURE = any_of(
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
CODE = any_of(r"\w*id codes? codigo kode key pk order seq fips zip zipcode")
VERSION = any_of(r"version revision rev updated modified amended")

SUBSTANCE = any_of(
    r"""substan[cz]\w* drugs? syndromes? products? agente?s? poisons? diseases? pathogens? brand toxins?
    medications? organism \w*substanz\w* \w*stoff droge produkt\w* krankheit erreger syndrom
    medi[kc]ament\w* produits? maladie drogue sustancias? droga productos? enfermedad sindrome
    sostanza prodotto malattia farmaco middel stof ziekte substancia produto doenca agravo
    choroba заболевание болезнь нозология 疾病\w* 疾患\w* 感染症\w* analyte"""
)
DIAGNOSIS = any_of(r"diagnos\w* conditions? indicator metric measure icd atc")
"""The substance, if nothing else is."""
KNOWN_SUBSTANCE = SUBSTANCE_WORD
CAUSE = any_of(r"causes? cod \w*ursache causas?")
PLACE = any_of(
    r"""\w*region[es]? county district neighbou?rhood borough municipality zip zipcode postcode
    postal fips state city area site hospital facility clinic location place jurisdiction province
    town ward country territory zone tract geography geo \w*kreis \w*bezirk \w*land gemeinde
    \w*stadt \w*ort plz kanton krankenhaus klinik departement dep prefecture commune ville hopital
    provincia municipio comuna condado ciudad estado departamento barrio distrito comune ospedale
    regio gemeente provincie wijk regiao cidade bairro uf kommune? fylke parish township
    boro nation territoire arrondissement powiat wojewodztwo gmina okres kraj lan регион область раион
    город территория субъект 都道府県\w* 市区町村\w* 保健所\w* 地区 지역"""
)
AREA = any_of(r"region county district neighbou?rhood borough municipality zip postcode")
"""Among several places, these come first."""
DIRECTION = any_of(
    r"""(north|south)(east|west)?(ern)? (east|west)(ern)? central cent(re|er|ro) nord(ost|west)?
    sue?d ost ouest oeste norte sur mitte"""
)
LATITUDE = re.compile(r"(lat|latitude?|latitudine|breite|breitengrad)( \w)?")
LONGITUDE = re.compile(r"(lon|lng|long|longitude?|longitudine|lae?nge|lae?ngengrad)( \w)?")
AGE = any_of(
    r"""age ages agegroup ageband alter altersgruppe edad eta leeftijd idade alder wiek
    возраст 年齢\w*"""
)
SEX = any_of(r"sex gender geschlecht sexe sexo sesso geslacht płec пол 性別")
SEX_VALUE = any_of(
    r"m f w male female man woman men women mae?nnlich weiblich homme femme hombre mujer"
)
RACE = any_of(r"race raca raza")
ETHNICITY = any_of(r"ethnic\w* etnia")
RACE_VALUE = any_of(
    r"""white black asian hispanic latin[oax] caucasian african native indian islander
    multiracial"""
)
VENUE = any_of(
    r"""home house residence own other private public street road school work workplace park hotel motel
    car vehicle outdoors? indoors? hospital inpatient outpatient er ed nursing shelter jail prison
    friends? s decedents? bar restaurant area place building health care facility"""
)
"""A kind of place, which is no region."""
SYMPTOM = any_of(r"symptom[es]* sintom\w+ effects?")
TEXT = re.compile(
    r"text[eo]?|notes?|narrative|free text|comments?|chief complaint|cause of death|freitext"
    r"|bemerkung(en)?|commentaires?|comentarios?|observaciones"
)
REPORTED = any_of(
    r"""\w*report\w* rpt\w* recei(ved|pt)\w* rec[v]?d notif\w* regist\w* enter(ed)? entry\w* created\w*
    logged submi(tted|ssion) known \w*melde\w* \w*eingang\w* declar\w* signal\w* segnal\w* recep\w*
    \w*melding\w* rapport\w*"""
)
"""The day on which a record became known."""
RESULTED = any_of(r"results? resulted confirm\w* certif\w* finali[sz]ed publi\w* added recorded")
"""The same, if nothing is named more plainly."""
RESULT = re.compile(
    r"((test|lab|case|final|tox) )*(results?|status|classification|interpretation)"
    r"|\w*ergebnis|befund|resulta(t|do)"
)
"""For the whole of a name, since "covid result" is not a case's own."""
ROLLING = any_of(r"rolling moving trailing ending last past sum gleitend\w* glissant\w* movil")
RATE = any_of(
    r"""percent\w* pct rates? ratio proportion share incidence mean average avg median 100k anteil
    \w*inzidenz taux pourcentage tasa porcentaje"""
)
ANY = any_of(r"any all total")
"""A flag that sums up other flags."""
BARE_NAME = any_of(r"name nom nombre nome naam")
ATTRIBUTE = any_of(
    r"""outcomes? status results? severity acuity priority disposition route reason intent manner
    setting site scene source treatment therapy management race ethnicity
    ausgang schweregrad gravite gravedad resultado esito"""
)
HARMLESS = any_of(rf"{ATTRIBUTE.pattern} type category class")
"""With few values, such a column describes a case and not a person."""
OUTCOME = any_of(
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


def names_total(cell: str) -> bool:
    """Say whether the whole of a cell names a total, as "All ages" and "Statewide" do."""
    return bool(_TOTAL_VALUE.fullmatch(" ".join(words_of(cell))))
