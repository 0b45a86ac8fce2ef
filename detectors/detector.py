"""What a detector of any family declares about itself."""

from typing import ClassVar, Literal, get_args

CountNeeds = Literal["series", "siblings", "panel", "hours", "years"]
RecordNeeds = Literal["cube", "substances", "features", "attributes", "text", "records"]


class Detector:
    """A frozen dataclass whose fields are its options. It overrides the defaults that do not fit it."""

    needs: ClassVar[CountNeeds | RecordNeeds] = "series"
    """What it has to be handed.

    series: counts, and a series' scores depend on that series and its ancestors alone.
    siblings: every substance's totals together.
    panel: all series together.
    hours: each substance's counts by the hour.
    years: each series' last six years, of which only whole weeks are scored.
    cube: counts by day, region and feature.
    substances: records, with their substance, in no order.
    features: records, with their substance and features, in no order.
    attributes: records, with their substance, region and features.
    text: records, with their text.
    records: records, with all their fields.
    """
    sure_below: ClassVar[float] = 0.0
    """A day with a corrected p-value below this is an event, and calibrates no detector."""
    budget_share: ClassVar[float] = 1.0
    """The share of the false-alert budget that each of its channels gets, against another's."""

    @property
    def looks_ahead(self) -> bool:
        """Whether a score depends on later data, so that it cannot run daily."""
        return False

    @property
    def needs_records(self) -> bool:
        """Whether it works on each day's records, and not on the series."""
        return self.needs in get_args(RecordNeeds)
