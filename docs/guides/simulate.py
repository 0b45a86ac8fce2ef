"""Write the simulated files that the guides use into the current folder. No record is real.

The records end yesterday, because Tocsin sends only alerts that are recent.
"""

import numpy as np
import pandas as pd

DISTRICTS = ["North", "South", "East", "West"]


def days_ago(days: int) -> pd.Timestamp:
    """Give the midnight that began the day so many days before today."""
    return pd.Timestamp.today().normalize() - pd.Timedelta(days=days)


def repeat_days(rng: np.random.Generator, first: int, last: int, rate: float) -> pd.DatetimeIndex:
    """Give the days of records that occur at a steady rate, from `first` to `last` days ago."""
    days = pd.date_range(days_ago(first), days_ago(last))
    return days.repeat(rng.poisson(rate, len(days)))


def write_ambulance_runs(rng: np.random.Generator) -> None:
    """Write a history of runs, and a later export in which fentanyl rises in East."""
    days = repeat_days(rng, first=181, last=1, rate=14)
    drugs = ["Fentanyl", "Heroin", "Cocaine", "Alcohol"]
    usual = pd.DataFrame({"time": days})
    usual["drug"] = rng.choice(drugs, len(days), p=[0.4, 0.2, 0.15, 0.25])
    usual["district"] = rng.choice(DISTRICTS, len(days))
    usual["status"] = rng.choice(["completed", "cancelled"], len(days), p=[0.95, 0.05])
    days = repeat_days(rng, first=4, last=1, rate=7)
    rise = pd.DataFrame({"time": days, "drug": "Fentanyl", "district": "East"})
    runs = pd.concat([usual, rise.assign(status="completed")], ignore_index=True)
    runs["time"] += pd.to_timedelta(rng.integers(24 * 60, size=len(runs)), unit="min")
    runs = runs.sort_values("time", kind="stable")
    runs.insert(0, "run_id", [f"R{number:05}" for number in range(len(runs))])
    is_opioid = runs["drug"].isin(["Fentanyl", "Heroin"])
    given = rng.random(len(runs)) < np.where(is_opioid, 0.7, 0.05)
    runs["narrative"] = np.where(given, "unresponsive, naloxone given", "awake, taken to hospital")
    runs[runs["time"] < days_ago(7)].to_csv("runs.csv", index=False)
    runs[runs["time"] >= days_ago(14)].to_csv("runs-new.csv", index=False)


def write_deaths(rng: np.random.Generator) -> None:
    """Write two exports of deaths. The second has the results that show a cluster of xylazine."""
    days = repeat_days(rng, first=365, last=1, rate=3)
    drugs = ["Fentanyl", "Cocaine", "Methamphetamine", "Xylazine"]
    usual = pd.DataFrame({"death_date": days})
    usual["drug"] = rng.choice(drugs, len(days), p=[0.55, 0.25, 0.17, 0.03])
    days = repeat_days(rng, first=42, last=31, rate=1)
    cluster = pd.DataFrame({"death_date": days, "drug": "Xylazine"})
    deaths = pd.concat([usual, cluster]).sort_values("death_date", kind="stable")
    deaths.insert(0, "case_id", [f"D{number:04}" for number in range(len(deaths))])
    entered = deaths["death_date"] + pd.to_timedelta(rng.poisson(3, len(deaths)), unit="D")
    tested = entered + pd.to_timedelta(rng.integers(14, 35, len(deaths)), unit="D")
    deaths.insert(2, "report_date", entered)
    for name, day in [("deaths.csv", days_ago(28)), ("deaths-new.csv", days_ago(0))]:
        export = deaths.assign(drug=deaths["drug"].where(tested <= day, "Pending"))
        export[entered <= day].to_csv(name, index=False)


def write_notifications(rng: np.random.Generator) -> None:
    """Write weekly counts, and a later file that revises a week and has a rise of pertussis."""
    usual_cases = {"Salmonellosis": 9, "Pertussis": 4, "Hepatitis A": 1}
    rows = []
    mondays = pd.date_range(end=days_ago(7), periods=182, freq="W-MON")
    for monday in mondays:
        year, week, _ = monday.isocalendar()
        summer = 1 + 0.4 * np.sin(2 * np.pi * (week - 18) / 52)
        for disease, usual in usual_cases.items():
            for district in DISTRICTS:
                mean = usual * (summer if disease == "Salmonellosis" else 1)
                if (disease, district) == ("Pertussis", "South") and monday in mondays[-2:]:
                    mean *= 5
                rows.append((year, week, disease, district, rng.poisson(mean)))
    counts = pd.DataFrame(rows, columns=["year", "week", "disease", "district", "cases"])
    weeks_back = counts.groupby(["year", "week"]).ngroup(ascending=False)
    late_cases = (weeks_back == 2) * (counts["cases"] // 5)
    first_told = counts.assign(cases=counts["cases"] - late_cases)
    first_told[weeks_back >= 2].to_csv("notifications.csv", index=False)
    counts[weeks_back <= 2].to_csv("notifications-new.csv", index=False)


if __name__ == "__main__":
    for write in (write_ambulance_runs, write_deaths, write_notifications):
        write(np.random.default_rng(1))
