"""On which nights a gateway learns: often while its model is young, seldom later, and soon after a change."""

from collections.abc import Callable

import numpy as np

from pvsplit_shared.model import DECLINATION_KNOTS_DEG, Model
from pvsplit_shared.physics.sun import declination_deg
from pvsplit_trainer.learning.policy import LEAST_NEW_DAYS, Decision
from pvsplit_trainer.learning.spells import LASTING_DAYS, sift
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.methods.choice import has_irradiance

_GROWTH = 0.5  # An error falls with the root of the days, so less growth than this would hardly show.
_LONGEST_WAIT_DAYS = 60  # so that each season is learnt while it lasts
_LOOK_EVERY_DAYS = 5
_NEW_PATH, _NEW_PATH_DAYS = 0.05, 10  # in novelty, about 2° off; and how long it takes to see a fine day or two there


def next_due_day(decision: Decision, today: int) -> int:
    """Days are solar days since 1970."""
    if decision.model is None or decision.outcome in ("waiting", "failed"):
        return today + 1
    # A round that had nothing to train on is tried again as soon as the data could have recovered.
    wait_days = _GROWTH * decision.model.training.days if decision.days else _LOOK_EVERY_DAYS
    wait_days = min(wait_days, _days_to_a_new_path(decision.model, today))
    return today + int(np.clip(wait_days, LEAST_NEW_DAYS, _LONGEST_WAIT_DAYS))


def _days_to_a_new_path(model: Model, today: int) -> int:
    """The shade is unknown along paths of the sun that the model has not seen, so these are learnt as they come."""
    for days in range(_NEW_PATH_DAYS, _LONGEST_WAIT_DAYS if model.fusion.novelty else 0):
        path_deg = declination_deg(86400.0 * (today + days))
        if np.interp(path_deg, DECLINATION_KNOTS_DEG, model.fusion.novelty or ()) > _NEW_PATH:
            return days
    return _LONGEST_WAIT_DAYS


def is_due(model: Model | None, read: Callable[[], Measurements], today: int, due_day: int | None) -> bool:
    """`read` gives the days before `today`. It is called only on the nights that look for a change."""
    # A day further off than any wait was set by a wrong clock.
    if model is None or due_day is None or not 0 < due_day - today <= _LONGEST_WAIT_DAYS:
        return True
    if today % _LOOK_EVERY_DAYS:
        return False
    data = read()
    recent = data.where(data.solar_day(model.site.longitude_deg) >= today - 2 * LASTING_DAYS)
    has_new_sensor = not model.fusion.uses_irradiance and has_irradiance(recent)
    return has_new_sensor or (len(recent) > 0 and sift(model, recent).change_lasts)
