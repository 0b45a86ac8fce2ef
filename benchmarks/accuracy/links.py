"""Three linked complaints planted among a simulated hundred a week, for TIPMON to find."""

import numpy as np
import pandas as pd

from detectors import LinkIndex

_SEEDS = 100
_RECORDS = 5200
_DAYS = 364
_PRODUCTS = 500
_SYMPTOMS = 40
_REGIONS = 50
_VOCABULARY = 2000
_WORDS_A_RECORD = 5

_PLANTED_RECORDS = 3
_PLANTED_WORDS = 2
_WORD_CHANCE = 0.7
_SYMPTOM_CHANCE = 0.8
_LINKS_RANKED = 20


def complaints(size: int, days: int, rng: np.random.Generator) -> pd.DataFrame:
    """Products, symptoms, regions and words, each with a few common values and many rare ones."""

    def skewed(prefix: str, values: int, shape: int | tuple[int, int]) -> np.ndarray:
        shares = 1 / np.arange(1, values + 1)
        return np.char.add(prefix, rng.choice(values, shape, p=shares / shares.sum()).astype(str))

    return pd.DataFrame(
        {
            "day": np.sort(rng.integers(0, days, size)),
            "product": skewed("p", _PRODUCTS, size),
            "symptom": skewed("s", _SYMPTOMS, size),
            "region": skewed("r", _REGIONS, size),
            "text": [
                " ".join(words) for words in skewed("word", _VOCABULARY, (size, _WORDS_A_RECORD))
            ],
        }
    )


def planted_rank(seed: int) -> float:
    """The rank, among the last week's links, of the best one between planted complaints.

    They share a product, drawn evenly from all 500. Each has their symptom with probability 0.8,
    and each of their two words with probability 0.7. Their regions are unrelated.
    """
    rng = np.random.default_rng(seed)
    table = complaints(_RECORDS, _DAYS, rng)
    last_week = table.index[table["day"] >= _DAYS - 7]
    planted = set(rng.choice(last_week, _PLANTED_RECORDS, replace=False).tolist())
    product = f"p{rng.integers(_PRODUCTS)}"
    symptom = f"s{rng.integers(_SYMPTOMS)}"
    words = rng.integers(_VOCABULARY, size=_PLANTED_WORDS)
    for row in sorted(planted):
        shared_words = [f"word{word}" for word in words if rng.random() < _WORD_CHANCE]
        other_words = table["text"][row].split()[len(shared_words) :]
        table.loc[row, "product"] = product
        table.loc[row, "text"] = " ".join(shared_words + other_words)
        if rng.random() < _SYMPTOM_CHANCE:
            table.loc[row, "symptom"] = symptom
    for rank, link in enumerate(LinkIndex(table).best_pairs(last_week, _LINKS_RANKED), 1):
        if set(link.records) <= planted:
            return rank
    return np.inf


def measure() -> pd.DataFrame:
    """With the shipped scenarios, which know nothing of the planted values."""
    ranks = np.array([planted_rank(seed) for seed in range(_SEEDS)])
    return pd.DataFrame(
        [{"seeds": _SEEDS, "first": np.mean(ranks == 1), "in_best_five": np.mean(ranks <= 5)}]
    )
