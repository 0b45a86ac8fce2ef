"""Three linked complaints planted among a simulated hundred a week, for TIPMON to find."""

import numpy as np
import pandas as pd

from detectors import LinkIndex

_RECORDS, _SEEDS = 5200, 100


def complaints(size: int, days: int, rng: np.random.Generator) -> pd.DataFrame:
    """Products, symptoms, regions and words, each with a few common values and many rare ones."""

    def skewed(prefix: str, values: int, shape: int | tuple[int, int]) -> np.ndarray:
        shares = 1 / np.arange(1, values + 1)
        return np.char.add(prefix, rng.choice(values, shape, p=shares / shares.sum()).astype(str))

    return pd.DataFrame(
        {
            "day": np.sort(rng.integers(0, days, size)),
            "product": skewed("p", 500, size),
            "symptom": skewed("s", 40, size),
            "region": skewed("r", 50, size),
            "text": [" ".join(words) for words in skewed("word", 2000, (size, 5))],
        }
    )


def planted_rank(seed: int) -> float:
    """The rank, among the last week's links, of the best one between planted complaints.

    They share a product, drawn evenly from all 500. Each has their symptom with probability 0.8,
    and each of their two words with probability 0.7. Their regions are unrelated.
    """
    rng = np.random.default_rng(seed)
    table = complaints(_RECORDS, 364, rng)
    week = table.index[table["day"] >= 357]
    planted = set(rng.choice(week, 3, replace=False).tolist())
    product, symptom, words = (
        f"p{rng.integers(500)}",
        f"s{rng.integers(40)}",
        rng.integers(2000, size=2),
    )
    for row in sorted(planted):
        own = [f"word{word}" for word in words if rng.random() < 0.7]
        table.loc[row, ["product", "text"]] = [
            product,
            " ".join([*own, *table["text"][row].split()[len(own) :]]),
        ]
        if rng.random() < 0.8:
            table.loc[row, "symptom"] = symptom
    links = LinkIndex(table).best_pairs(week, 20)
    return next(
        (rank for rank, link in enumerate(links, 1) if set(link.records) <= planted), np.inf
    )


def measure() -> pd.DataFrame:
    """With the shipped scenarios, which know nothing of the planted values."""
    ranks = np.array([planted_rank(seed) for seed in range(_SEEDS)])
    return pd.DataFrame(
        [{"seeds": _SEEDS, "first": np.mean(ranks == 1), "in_best_five": np.mean(ranks <= 5)}]
    )
