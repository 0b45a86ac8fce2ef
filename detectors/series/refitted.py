"""What the detectors share that fit a model on fixed dates and forecast until the next."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import optimize, stats

from detectors.arrays import Bools, Floats
from detectors.options import require
from detectors.series.panel import DAYS_IN, Panel, Period
from detectors.series.scales import SCALES
from detectors.series.scores import SeriesDetector, SeriesScores, count_tail, surprise

PRIOR_RECORDS = 0.5  # Jeffreys' prior, or one record after a run of zeros would be impossible

_STEP = np.dtype([("day", "M8[D]"), ("weekday", "i8"), ("holiday", "?"), ("after_holiday", "?")])
_YEARS_FOR_TREND = 2  # in one, a trend cannot be told from the season
_STEPS_PER_HARMONIC = 8
_MAX_HARMONICS = 26
_MIN_STEPS_WITH_RECORDS = 10  # for a model
_RECORDS_MISSED_IF_CLOSED = 10  # at the series' mean rate
_MAX_GROWTH = 2  # a forecast's rate, over the highest in its history
_OUTBREAK_P = 0.001
_MIN_DISPERSION = 1e-6
_MAX_DISPERSION = 1e4
_KEPT_MODELS = 256  # a backtest asks for the same fit day after day
_TINY = 1e-9


class Forecast(NamedTuple):
    """Of counts."""

    mean: Floats
    variance: Floats


Model = Callable[[np.ndarray, Floats], Forecast]
"""Forecasts the steps of a calendar, given their exposures."""


@dataclass(frozen=True, eq=False)
class Training:
    """The steps of one series that a model is fitted to, and the terms that they can support."""

    calendar: np.ndarray
    """Each step's `day`, `weekday`, `holiday` and `after_holiday`."""
    counts: Floats
    exposure: Floats
    """1 for an ordinary step. The expected count is in proportion to it."""
    is_daily: bool
    harmonics: int
    has_trend: bool

    def __hash__(self) -> int:
        return hash(self._contents())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Training) and self._contents() == other._contents()

    def _contents(self) -> tuple[object, ...]:
        arrays = (self.calendar, self.counts, self.exposure)
        return self.is_daily, self.harmonics, self.has_trend, *(a.tobytes() for a in arrays)


class _Steps(NamedTuple):
    """Some steps of one series, or of several. A step that was not reported has no exposure."""

    calendar: np.ndarray
    counts: Floats
    exposure: Floats

    def of_series(self, row: int) -> "_Steps":
        return self._replace(counts=self.counts[row], exposure=self.exposure[row])

    def where(self, chosen: Bools) -> "_Steps":
        return _Steps(*(array[chosen] for array in self))


@dataclass(frozen=True)
class Refitted(SeriesDetector, ABC):
    """Tests each count as negative binomial, against a model of the years before the last refit.

    The dates of the refits are fixed in the calendar, wherever the panel or the scoring starts.
    """

    name: ClassVar[str]
    min_records: ClassVar[int]
    """A series with fewer in its history is forecast by its mean."""

    alpha: float = 0.01
    """It alarms on a p-value below this."""
    years: int = 3
    """How much history a fit reads."""
    refit_days: int = 28
    """The time between fits, which is rounded to whole steps."""
    harmonics: int = 4
    """Pairs of a sine and a cosine that describe the year."""

    def __post_init__(self) -> None:
        require(0 < self.alpha < 0.5, "alpha must be between 0 and 0.5.")
        require(self.years >= 1, "years must be 1 or more.")
        require(1 <= self.refit_days <= 366, "refit_days must be from 1 to 366.")
        require(
            0 <= self.harmonics <= _MAX_HARMONICS, f"harmonics must be from 0 to {_MAX_HARMONICS}."
        )

    @abstractmethod
    def fit(self, training: Training) -> Model | None:
        """The model of one series; None if the fit fails, and the series' mean is then used."""

    @property
    def uses_denominators(self) -> bool:
        """As its offset."""
        return True

    def lookback(self, period: Period) -> int:
        """Back to the last refit, its history, and the day before that, which may be a holiday."""
        return self._interval(period) + self._history(period)

    def score(self, panel: Panel, start: int = 0) -> SeriesScores:
        """The score is -log10 of the p-value."""
        panel.require_counts(self.name)
        require(
            panel.period in ("day", "week", "month"),
            f"{self.name} takes counts by the day, week or month. By the {panel.period}, use counts.",
        )
        mean, variance = self._forecast_from(panel, start)
        observed = panel.values[:, start:]
        p_value = count_tail(observed, mean, variance)
        return SeriesScores.of(
            observed,
            expected=mean,
            upper=_bound(Forecast(mean, variance), self.alpha),
            score=surprise(p_value),
            p_value=p_value,
            alarm=p_value < self.alpha,
        )

    def _interval(self, period: Period) -> int:
        return max(round(self.refit_days / DAYS_IN[period]), 1)

    def _history(self, period: Period) -> int:
        return self.years * _steps_in_year(period)

    def _forecast_from(self, panel: Panel, start: int) -> Forecast:
        interval = self._interval(panel.period)
        calendar = _calendar(panel)
        mean = np.full(panel.values.shape, np.nan)
        variance = np.full(panel.values.shape, np.nan)
        for refit in _refits(panel, start, interval):
            # Always of one length, since a matrix product's last digit depends on its shape.
            coming = np.minimum(np.arange(refit, refit + interval), panel.steps - 1)
            earlier = np.arange(max(refit - self._history(panel.period), 0), refit)
            past, future = _past_and_future(panel, calendar, earlier, coming)
            forecast = self._forecast(past, future, panel.period)
            kept = min(interval, panel.steps - refit)
            mean[:, refit : refit + kept] = forecast.mean[:, :kept]
            variance[:, refit : refit + kept] = forecast.variance[:, :kept]
        if panel.filling is not None:
            variance += panel.filling[..., 1] * mean**2
        return Forecast(mean[:, start:], variance[:, start:])

    def _forecast(self, past: _Steps, future: _Steps, period: Period) -> Forecast:
        """Each series by its model, or else by its mean."""
        forecast = _plain_mean(past, future)
        has_history = (past.exposure > 0).sum(axis=1) >= SCALES[period].warm_up
        has_records = past.counts.sum(axis=1) >= self.min_records
        is_spread = (past.counts > 0).sum(axis=1) >= _MIN_STEPS_WITH_RECORDS
        for row in np.flatnonzero(has_history & has_records & is_spread).tolist():
            modelled = self._modelled(past.of_series(row), future.of_series(row), period)
            forecast.mean[row] = modelled.mean
            forecast.variance[row] = modelled.variance
        forecast.mean[~has_history] = np.nan
        return forecast

    def _modelled(self, past: _Steps, future: _Steps, period: Period) -> Forecast:
        """One series. The days on which it is closed are forecast apart from the others."""
        past = past.where(past.exposure > 0)
        was_closed = _is_closed(past, past.calendar)
        opened = past.where(~was_closed)
        rates = opened.counts / opened.exposure
        training = self._training(opened, len(past.counts), period)
        model = None if np.allclose(rates, rates[0]) else _fitted(self, training)
        if model is None:
            forecast = _plain_mean(opened, future)
        else:
            forecast = model(future.calendar, future.exposure)
            lowest = PRIOR_RECORDS / past.exposure.sum() * future.exposure
            forecast = _held_between(forecast, lowest, _MAX_GROWTH * rates.max() * future.exposure)
        if not was_closed.any():
            return forecast
        if_closed = _plain_mean(past.where(was_closed), future)
        return Forecast(*np.where(_is_closed(past, future.calendar), if_closed, forecast))

    def _training(self, opened: _Steps, reported: int, period: Period) -> Training:
        year = _steps_in_year(period)
        supported = min(len(opened.counts) // _STEPS_PER_HARMONIC, (year - 1) // 2)
        return Training(
            calendar=opened.calendar,
            counts=opened.counts,
            exposure=opened.exposure,
            is_daily=period == "day",
            harmonics=min(self.harmonics, supported) if reported >= year else 0,
            has_trend=reported >= _YEARS_FOR_TREND * year,
        )


def dispersion_of(counts: Floats, mean: Floats, parameters: int) -> float:
    """The d of variance = mean + d * mean², from the residuals of a fit with so many parameters."""
    squares = (counts - mean) ** 2 * len(counts) / max(len(counts) - parameters, 1)

    def unexplained(dispersion: float) -> float:
        excess = squares - mean - dispersion * mean**2
        return (excess / (1 + dispersion * mean) ** 2).sum()

    if unexplained(_MIN_DISPERSION) <= 0:
        return _MIN_DISPERSION
    if unexplained(_MAX_DISPERSION) >= 0:
        return _MAX_DISPERSION
    return optimize.brentq(unexplained, _MIN_DISPERSION, _MAX_DISPERSION)


def without_outbreaks(counts: Floats, mean: Floats, dispersion: float) -> Floats:
    """The counts, each cut down to the most that chance would give."""
    variance = mean + dispersion * mean**2
    is_outbreak = count_tail(counts, mean, variance) < _OUTBREAK_P
    forecast = Forecast(mean[is_outbreak], variance[is_outbreak])
    capped = counts.copy()
    capped[is_outbreak] = np.maximum(_bound(forecast, _OUTBREAK_P), 1)
    return capped


@lru_cache(_KEPT_MODELS)
def _fitted(detector: Refitted, training: Training) -> Model | None:
    return detector.fit(training)


def _steps_in_year(period: Period) -> int:
    return round(DAYS_IN["year"] / DAYS_IN[period])


def _refits(panel: Panel, start: int, interval: int) -> list[int]:
    """The steps at which the models are fitted that forecast the steps from `start` on."""
    if start >= panel.steps:
        return []
    first = panel.times[0]
    if panel.period == "month":
        steps_before = 12 * first.year + first.month - 1
    else:
        steps_before = first.toordinal() // int(DAYS_IN[panel.period])
    latest = start - (steps_before + start) % interval
    return [step for step in range(latest, panel.steps, interval) if step > 0]


def _calendar(panel: Panel) -> np.ndarray:
    calendar = np.zeros(panel.steps, _STEP)
    calendar["day"] = panel.times.tz_localize(None).to_numpy("datetime64[D]")
    if panel.period == "day":
        calendar["weekday"] = panel.times.day_of_week
        calendar["holiday"] = panel.holidays
        calendar["after_holiday"][1:] = panel.holidays[:-1] & ~panel.holidays[1:]
    return calendar


def _past_and_future(
    panel: Panel, calendar: np.ndarray, earlier: np.ndarray, coming: np.ndarray
) -> tuple[_Steps, _Steps]:
    steps = np.concatenate([earlier, coming])
    refit = len(earlier)
    counts = panel.values.take(steps, axis=1)
    exposure = np.broadcast_to(_lengths(panel)[..., steps], counts.shape)
    if panel.denominators is not None:
        denominators = panel.denominators.take(steps, axis=1)
        usual = _usual(denominators[:, :refit], SCALES[panel.period].warm_up)
        exposure = np.where((denominators > 0) & (usual > 0), denominators / usual, exposure)
        # With no visits, or at a site that has yet to join, a zero says nothing of the share.
        has_begun = np.logical_or.accumulate((denominators > 0) | (counts > 0), axis=1)
        is_idle = (denominators == 0) | (~has_begun & (usual > 0))
        counts = np.where(is_idle & (counts == 0), np.nan, counts)
    is_reported = ~np.isnan(counts[:, :refit])
    past = _Steps(
        calendar=calendar[earlier],
        counts=np.where(is_reported, counts[:, :refit], 0.0),
        exposure=np.where(is_reported, exposure[:, :refit], 0.0),
    )
    future = _Steps(
        calendar=calendar[coming], counts=counts[:, refit:], exposure=exposure[:, refit:]
    )
    return past, future


def _lengths(panel: Panel) -> Floats:
    """How much of an ordinary step's records each step holds so far, perhaps for each series."""
    lengths = np.ones(panel.steps)
    if panel.period == "month":
        lengths = panel.times.days_in_month.to_numpy() / DAYS_IN["month"]
    if panel.filling is not None:
        lengths = lengths * np.maximum(panel.filling[..., 0], _TINY)
    return lengths


def _usual(denominators: Floats, steps: int) -> Floats:
    """A column: the mean of each series' last so many known denominators, or NaN if it has none."""
    is_known = denominators > 0
    is_recent = is_known & (is_known[:, ::-1].cumsum(axis=1)[:, ::-1] <= steps)
    total = np.where(is_recent, denominators, 0).sum(axis=1, keepdims=True)
    known = is_recent.sum(axis=1, keepdims=True)
    return total / np.where(known > 0, known, np.nan)


def _plain_mean(past: _Steps, future: _Steps) -> Forecast:
    """One rate for each series, with the spread about it and the doubt in it."""

    def total(values: Floats) -> Floats:
        return values.sum(axis=-1, keepdims=True)

    records = total(past.counts)
    exposure = np.maximum(total(past.exposure), _TINY)
    fitted = records / exposure * past.exposure
    excess = total((past.counts - fitted) ** 2 - past.counts)
    dispersion = np.maximum(excess, 0) / np.maximum(total(fitted**2), _TINY)
    mean = (records + PRIOR_RECORDS) / exposure * future.exposure
    doubt = 1 / (records + PRIOR_RECORDS)
    return Forecast(mean, mean + (dispersion + doubt) * mean**2)


def _is_closed(past: _Steps, calendar: np.ndarray) -> Bools:
    """Whether each step is on a weekday, or a holiday, that had no records and was due many."""
    due = past.exposure * past.counts.sum() / past.exposure.sum()

    def is_empty(steps: Bools) -> bool:
        return not past.counts[steps].any() and due[steps].sum() >= _RECORDS_MISSED_IF_CLOSED

    weekdays = np.array([is_empty(past.calendar["weekday"] == day) for day in range(7)])
    holidays = is_empty(past.calendar["holiday"] & ~weekdays[past.calendar["weekday"]])
    return weekdays[calendar["weekday"]] | (holidays & calendar["holiday"])


def _held_between(forecast: Forecast, lowest: Floats, highest: Floats) -> Forecast:
    """With the mean in these limits, and the same dispersion."""
    mean = np.clip(forecast.mean, lowest, highest)
    dispersion = (forecast.variance / forecast.mean - 1) / forecast.mean
    return Forecast(mean, mean + dispersion * mean**2)


def _bound(forecast: Forecast, alpha: float) -> Floats:
    """The highest count whose p-value is `alpha` or more."""
    excess = np.maximum(forecast.variance / forecast.mean - 1, _TINY)
    # A sparse series has one forecast for weeks on end, and a quantile is slow.
    distinct, places = np.unique(forecast.mean + 1j * excess, return_inverse=True)
    bounds = stats.nbinom.ppf(1 - alpha, distinct.real / distinct.imag, 1 / (1 + distinct.imag))
    return bounds[places].reshape(excess.shape)
