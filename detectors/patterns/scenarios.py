"""TIPMON's causal scenarios: which fields a common cause would copy, and how noisily."""

from dataclasses import dataclass
from typing import Literal

from pydantic import ConfigDict, with_config

from detectors.options import require


@with_config(ConfigDict(extra="forbid"))
@dataclass(frozen=True)
class Copied:
    """How one field carries over from a record to another with the same cause."""

    kind: Literal["category", "number", "place", "text"] = "category"
    probability: float = 0.8
    """That it is copied at all. Otherwise, and where either is missing, the two are unrelated."""
    noise: float = 1.0
    """The standard deviation of a copied number, or of a copied place in kilometres."""
    unless: str | None = None
    """Another field that says the same thing better. This one is used only where that is missing."""

    def __post_init__(self) -> None:
        require(
            0 < self.probability < 1 and self.noise > 0, "probability or noise is out of range."
        )


@with_config(ConfigDict(extra="forbid"))
@dataclass(frozen=True)
class Scenario:
    """One kind of common cause. Fields that the records lack are passed over."""

    fields: dict[str, Copied]
    days: float = 14.0
    """The mean time between two linked records."""
    prior: float = 0.001
    """The share of all records that have an earlier one with such a cause."""

    def __post_init__(self) -> None:
        require(self.days > 0 and 0 < self.prior < 1, "days or prior is out of range.")


SHIPPED = {
    "contaminated product": Scenario(
        {
            "product": Copied(probability=0.9),
            "substance": Copied(probability=0.9, unless="product"),
            "symptom": Copied(probability=0.7),
            "text": Copied("text", 0.7),
            "region": Copied(probability=0.3),
        },
        days=10,
    ),
    "local water": Scenario(
        {
            "place": Copied("place", 0.95, noise=2.0),
            "region": Copied(probability=0.9, unless="place"),
            "symptom": Copied(probability=0.8),
            "text": Copied("text", 0.6),
        },
        days=4,
    ),
}
