"""A simulated history as a health department might export it: other words, decoys and encodings."""

import numpy as np
import pandas as pd

from tests import shapes

# The header's words in the order of `shapes.ROLES`, then three substances, four regions and the encodings.
LANGUAGES = [
    (
        "Event_Date Time Year Month Week Day Agent Parish Number Case_No Total",
        "Aspirin,Bleach,Caffeine",
        "Ashby,Brookfield,Carlton,Denholm",
        "utf-8 utf-8-sig utf-16 cp1252",
    ),
    (
        "when at yr mon wk dd what where n record_id All",
        "Measles,Mumps,Giardiasis",
        "Ohio,Texas,Maine,Utah",
        "utf-8",
    ),
    (
        "Datum Uhrzeit Jahr Monat Woche Tag Krankheit Kreis Fälle Fallnummer Gesamt",
        "Masern,Keuchhusten,Röteln",
        "Köln,Düren,Münster,Höxter",
        "cp1252 utf-16",
    ),
    (
        "Data Godzina Rok Miesiąc Tydzień Day Choroba Powiat Liczba id Razem",
        "Odra,Różyczka,Świnka",
        "Łódź,Poznań,Wrocław,Gdańsk",
        "cp1250 utf-8",
    ),
    (
        "Дата Time Год Месяц Неделя Day Заболевание Регион Число id Всего",
        "Корь,Грипп,Коклюш",
        "Москва,Казань,Самара,Омск",
        "cp1251 utf-8-sig",
    ),
    (
        "日付 Time 年 月 週 Day 疾患 都道府県 患者数 id 合計",
        "麻しん,百日咳,手足口病",
        "東京都,大阪府,北海道,愛知県",
        "cp932 utf-8",
    ),
]


def dates_across(history, total):
    return history.long()


def with_rates(history, total):
    rows = history.long()
    rates = rows.assign(count=(rows["count"] / 3.7).round(2), measure="Rate per 100,000")
    return pd.concat([rows.astype({"count": object}).assign(measure="Cases"), rates])


def with_ages_among_the_regions(history, total):
    rows = history.long()
    sums = rows.groupby(["date", "substance"], as_index=False)["count"].sum()
    young = np.random.default_rng(0).binomial(sums["count"], 0.4)
    ages = [
        sums.assign(region="0-17", count=young),
        sums.assign(region="18+", count=sums["count"] - young),
    ]
    return pd.concat([rows, *ages, sums.assign(region=total)])


def in_levels(history, total):
    rows = history.long()
    sums = rows.groupby(["date", "substance"], as_index=False)["count"].sum()
    return pd.concat([sums.assign(region="Freedonia", level="top"), rows.assign(level="local")])


LAYOUTS = [*shapes.OF_CASES, *shapes.AGGREGATED]
LAYOUTS += [dates_across, with_rates, with_ages_among_the_regions, in_levels]


def _decoys(rows, days, rng, *, of_cases):
    person = rows["id"].to_numpy() if "id" in rows else np.arange(len(rows))

    def drawn(*values):
        return rng.choice(values, person.max() + 1)[person]

    decoys = {"Weekday": days.day_name(), "Quarter": "Q" + days.quarter.astype(str), "Source": "ED"}
    if of_cases:
        decoys["Race"] = drawn("White", "Black", "Asian")
        decoys["Shift"] = drawn("Morning", "Evening", "Night")
        decoys["Location"] = drawn("Home", "School", "Street")
        decoys["Gender"] = drawn("Male", "Female")
        decoys["Age"] = drawn(*range(90))
    else:
        decoys["Temperature"] = np.round(10 + 8 * np.sin(days.dayofyear / 58), 1)
        decoys["Population"] = 52_000
    return {name: decoys[name] for name in rng.permutation(list(decoys))[: rng.integers(1, 4)]}


def export(seed):
    """Give a file's bytes, and its true counts by day, substance and region."""
    rng = np.random.default_rng(seed)

    def one_of(values):
        return list(values)[rng.integers(len(values))]

    header, substances, regions, encodings = one_of(LANGUAGES)
    layout = one_of(LAYOUTS)
    period = one_of(["day", "day", "day", "month", "iso", "mmwr"])
    history = shapes.History.simulate(seed, period, several=layout in shapes.OF_CASES)
    names = dict(zip(shapes.ROLES, header.split(), strict=True))
    if rng.random() < 0.7:  # with no such word, numbered weeks need a question
        names["week"] = f"{period.upper()} {names['week']}"
    words = [*substances.split(","), *regions.split(",")]
    spelled = dict(zip(shapes.SUBSTANCES + shapes.REGIONS, words, strict=True))
    rows = layout(history, names["total"]).reset_index(drop=True)
    days = pd.DatetimeIndex(rows.pop("date"))
    if layout is dates_across:
        rows = rows.assign(date=days.strftime("%Y-%m-%d"))
        rows = rows.pivot(
            index=["region", "substance"], columns="date", values="count"
        ).reset_index()
    else:
        times = shapes.TIMES[period][one_of(shapes.TIMES[period])](days, period)
        decoys = _decoys(rows, days, rng, of_cases=layout in shapes.OF_CASES)
        rows = pd.DataFrame(times).join(rows).assign(**decoys)
    rows = rows.rename(columns=lambda name: names.get(name, name).format(**names))
    text = rows.to_csv(index=False, sep=one_of(",;\t"))
    for word, other in spelled.items():
        text = text.replace(word, other)
    text = (
        one_of(["", "Simulated export\n\n"]) + text + one_of(["", "Source: a simulation.\n" * 40])
    )
    counts = {(day, spelled[s], spelled[r]): n for (day, s, r), n in history.counts().items()}
    return text.encode(one_of(encodings.split())), counts
