"""What a round of learning decides. The nightly gateway, `learn` and `estimate --learn` all decide here."""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from pvsplit_shared.errors import InputError
from pvsplit_shared.estimator import Estimator
from pvsplit_shared.model import Model, Site
from pvsplit_shared.model_slot import Outcome
from pvsplit_trainer.checks.amount import refuse_too_little
from pvsplit_trainer.checks.findings import date_of
from pvsplit_trainer.checks.screen import Screening
from pvsplit_trainer.learning.seasons import with_earlier_seasons
from pvsplit_trainer.learning.spells import LASTING_DAYS, Sifted, last_fitted_day, lasting_days, sift
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.methods.settings import MethodSettings
from pvsplit_trainer.report.verdict import figure
from pvsplit_trainer.training import Trained, train

MEMORY_DAYS = 366  # every place of the sun, and no more, so that a round's cost stops growing
FINEST_STEP_S = 60.0  # that of a gateway's log

LEAST_NEW_DAYS = 2  # one to fit on, and one to test on
_LEAST_DAYLIGHT_S = 3 * 3600  # of readings, for a day to count
_MOST_TEST_DAYS = 3
_MOST_FIT_ROWS, _FIT_STEP_S = 36_000, 300.0  # A year at 15 min. The fit averages finer data to this step.
_UNTHINNED_DAYS = 3 * LASTING_DAYS
_RUN_IN_DAYS = 10  # before the first test day, for each estimator to settle

Days = NDArray[np.int64]  # solar days since 1970


@dataclass(frozen=True)
class Decision:
    """What a round of learning did, and why.

    Attributes:
        outcome: "created" or "replaced" if `model` is new. Otherwise "kept", "waiting" or "failed".
        reason: Why, in words.
        model: The model to use from now on, if there is one.
        days: How many days a new model was fitted on.
        test_days: The days on which it was held against the old one, as ISO dates.
        advantage: Its log-likelihood of the meter's readings on those days less the old model's, for each reading.

    Example:
        >>> pvsplit.learn(frame.iloc[:10], site=model.site).outcome
        'waiting'
    """

    outcome: Outcome
    reason: str
    model: Model | None = field(default=None, repr=False)
    days: int = 0
    test_days: tuple[str, ...] = ()
    advantage: float | None = None

    @property
    def is_new(self) -> bool:
        return self.outcome in ("created", "replaced")


def decide(model: Model | None, data: Measurements, site: Site, *, checks: bool = True) -> Decision:
    """It depends on its arguments alone, so a round that is cut short can simply be run again."""
    if not len(data):
        return Decision("waiting", "there are no readings yet", model)
    day = data.solar_day(site.longitude_deg)
    data = _thinned(no_finer_than_logs(data.where(day > day[-1] - MEMORY_DAYS)), site)
    try:
        return _improve(model, data, site, checks) if model else _create(data, site, checks)
    except InputError as refusal:
        return Decision("failed", str(refusal), model)


def no_finer_than_logs(data: Measurements) -> Measurements:
    return data.coarsened(FINEST_STEP_S)


def _thinned(data: Measurements, site: Site) -> Measurements:
    """The newest days, and as many of the older weeks as fit a gateway's memory, spread evenly over the seasons."""
    day = data.solar_day(site.longitude_deg)
    rows_a_day, older = 86400 / max(data.step_s, _FIT_STEP_S), day <= day[-1] - _UNTHINNED_DAYS
    share = (_MOST_FIT_ROWS / rows_a_day - _UNTHINNED_DAYS) / max(len(np.unique(day[older])), 1)
    week = day // 7
    return data.where(~older | (np.floor((week + 1) * share) > np.floor(week * share)))


def _create(data: Measurements, site: Site, checks: bool) -> Decision:
    if lack := _lack(data, site):
        return Decision("waiting", lack)
    trained = _train(data, site, checks, None)
    model, days = trained.model, trained.model.training.days
    found = f"{figure(model.capacity.kwp)} kWp" if trained.screening.pv_detected else "no sure sign of PV so far"
    return Decision("created", f"the first model, from {days} days, finds {found}", model, days)


def _improve(model: Model, data: Measurements, site: Site, checks: bool) -> Decision:
    last_fitted = last_fitted_day(model)
    unseen = len(_daylit_days(data.where(data.solar_day(site.longitude_deg) > last_fitted), site))
    if unseen < LEAST_NEW_DAYS:
        return Decision("waiting", f"it needs {LEAST_NEW_DAYS} days after the model's last, and has {unseen}", model)
    sifted = sift(model, data)
    days = _daylit_days(sifted.data, site)
    # Every other one of the newest days, so that the very newest, with the sun where it is now, is fitted on.
    test_days = days[days > last_fitted][-2::-2][:_MOST_TEST_DAYS][::-1]
    fitting = sifted.data.where(~np.isin(sifted.data.solar_day(site.longitude_deg), test_days))
    if not len(test_days):
        decision = Decision("kept", "too few of the new days are fit to learn from", model)
    elif len(days) < lasting_days(model):
        decision = Decision("kept", f"{len(days)} days are too few to better a model of {model.training.days}", model)
    elif lack := _lack(fitting, site):
        decision = Decision("kept", lack, model)
    else:
        trained = _train(fitting, site, checks, model)
        if since := _young_change(trained.screening, model, data):
            decision = Decision("kept", f"the checks see a change of the plant on {since}, which may yet pass", model)
        else:
            new = with_earlier_seasons(trained.model, model, trained.screening.data, resized=sifted.change_lasts)
            decision = _compare(model, new, sifted.data, test_days)
    return replace(decision, reason=decision.reason + _remark(sifted))


def _train(data: Measurements, site: Site, checks: bool, start: Model | None) -> Trained:
    """A mistake that has been mended, such as a wrong clock, must not bar learning for as long as the logs hold it."""
    try:
        return train(data, site, MethodSettings(), checks=checks, start=start)
    except InputError as refusal:
        day = data.solar_day(site.longitude_deg)
        if (recent := day > day[-1] - LASTING_DAYS).all():
            raise
        try:
            return train(data.where(recent), site, MethodSettings(), checks=checks, start=start)
        except InputError:
            raise refusal from None


def _young_change(screening: Screening, model: Model, data: Measurements) -> date | None:
    """The checks train on the plant as it is now, but a change that no flag has shown must last like any other."""
    oldest = date_of(data.solar_day(model.site.longitude_deg)[-1] + 1 - lasting_days(model))
    return next((day for day in screening.history.changes if day > oldest), None)


def _compare(old: Model, new: Model, data: Measurements, test_days: Days) -> Decision:
    # Both must forecast the same means, though they may have been trained at different steps.
    data = data.coarsened(max(old.fusion.step_s, new.fusion.step_s))
    day = data.solar_day(new.site.longitude_deg)
    gain = _log_likelihood(new, data, day, test_days) - _log_likelihood(old, data, day, test_days)
    advantage, days = gain / max(int(np.isin(day, test_days).sum()), 1), new.training.days
    tested = f"{len(test_days)} recent day{'s' * (len(test_days) > 1)} that neither was fitted on"
    dates = tuple(date_of(each).isoformat() for each in test_days)
    if not advantage >= 0:
        reason = f"it beats a new model from {days} days on {tested}"
        return Decision("kept", reason, old, days, dates, advantage if np.isfinite(advantage) else None)
    found = f"from {days} days, finds {figure(new.capacity.kwp)} kWp after {figure(old.capacity.kwp)}"
    return Decision(
        "replaced", f"the new model, {found}, and does at least as well on {tested}", new, days, dates, advantage
    )


def _log_likelihood(model: Model, data: Measurements, day: Days, test_days: Days) -> float:
    estimator, total = Estimator(model, data.step_s), 0.0
    columns = (data.time_s, *data.readings())
    at = int(np.searchsorted(day, test_days[0] - _RUN_IN_DAYS))
    for first, end in zip(np.searchsorted(day, test_days), np.searchsorted(day, test_days, "right"), strict=True):
        estimator.run(*(column[at:first] for column in columns))
        before = estimator.log_likelihood
        estimator.run(*(column[first:end] for column in columns))
        total, at = total + estimator.log_likelihood - before, end
    return total


def _daylit_days(data: Measurements, site: Site) -> Days:

    lit = (data.sun(site)[:, 2] > 0) & np.isfinite(data.net_kw)
    days, rows = np.unique(data.solar_day(site.longitude_deg)[lit], return_counts=True)
    return days[rows * data.step_s >= _LEAST_DAYLIGHT_S]


def _lack(data: Measurements, site: Site) -> str:
    try:
        refuse_too_little(data, site)
    except InputError as refusal:
        return str(refusal)
    return ""


def _remark(sifted: Sifted) -> str:
    since = (
        ""
        if sifted.changed_since is None
        else f"the plant has differed from the model since {date_of(sifted.changed_since)}"
    )
    if sifted.change_lasts:
        return f"; {since}, so only the days from then on count"
    left_out = f"; days left out for their flags: {sifted.days_left_out}" * bool(sifted.days_left_out)
    return left_out + f"; {since}, which may yet pass" * bool(since)
