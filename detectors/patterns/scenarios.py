"""TIPMON's causal scenarios: which fields a common cause would copy, and how noisily."""

from dataclasses import dataclass
from typing import Literal

from pydantic import ConfigDict, with_config

from detectors.options import require


@with_config(ConfigDict(extra="forbid"))
@dataclass(frozen=True)
class Copied:
    """How one field carries over from a record to another with the same cause.

    Args:
        kind: What the field holds. A `place` is read from the columns latitude and longitude.
        probability: That it is copied at all. Otherwise, and where either record lacks it, the two
            values are unrelated.
        noise: The standard deviation of a copied number, or of a copied place in kilometres.
        unless: Another field that says the same thing better. This one is used only where that is
            missing.
    """

    kind: Literal["category", "number", "place", "text"] = "category"
    probability: float = 0.8
    noise: float = 1.0
    unless: str | None = None

    def __post_init__(self) -> None:
        require(0 < self.probability < 1, "probability must be between 0 and 1.")
        require(self.noise > 0, "noise must be above 0.")


@with_config(ConfigDict(extra="forbid"))
@dataclass(frozen=True)
class Scenario:
    """One kind of common cause.

    Args:
        fields: How the cause copies each field, by the field's name. Fields that the records lack
            are passed over.
        days: The mean time between two linked records.
        prior: The share of all records that have an earlier one with such a cause.
    """

    fields: dict[str, Copied]
    days: float = 14.0
    prior: float = 0.001

    def __post_init__(self) -> None:
        require(self.days > 0, "days must be above 0.")
        require(0 < self.prior < 1, "prior must be between 0 and 1.")


SHIPPED = {
    "contaminated product": Scenario(
        fields={
            "product": Copied(probability=0.9),
            "substance": Copied(probability=0.9, unless="product"),
            "symptom": Copied(probability=0.7),
            "text": Copied(kind="text", probability=0.7),
            "region": Copied(probability=0.3),
        },
        days=10,
    ),
    "local water": Scenario(
        fields={
            "place": Copied(kind="place", probability=0.95, noise=2.0),
            "region": Copied(probability=0.9, unless="place"),
            "symptom": Copied(probability=0.8),
            "text": Copied(kind="text", probability=0.6),
        },
        days=4,
    ),
}
