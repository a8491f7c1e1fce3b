"""What a learning gateway would have published: the policy's rounds, night after night, over a table of readings."""

from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from pvsplit_shared.estimator import Estimator
from pvsplit_shared.model import Model
from pvsplit_trainer.checks.findings import date_of
from pvsplit_trainer.estimation import table_of
from pvsplit_trainer.learning.policy import Decision, decide, no_finer_than_logs
from pvsplit_trainer.learning.schedule import is_due, next_due_day
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.messages import log


@dataclass(frozen=True)
class Replay:
    table: pd.DataFrame  # as from `estimate`
    decisions: dict[date, Decision]  # by the solar day on whose morning each took effect
    model: Model  # the last one


def replay(model: Model, data: Measurements, *, checks: bool = True) -> Replay:
    """Each round sees only the rows before it, so a row still depends on no later one."""
    site, logged = model.site, no_finer_than_logs(data)
    columns = (data.time_s, *data.readings())
    days, firsts = np.unique(data.solar_day(site.longitude_deg), return_index=True)
    estimator, parts, decisions, due_day = Estimator(model, data.step_s), [], {}, None
    for day, first, end in zip(days.tolist(), firsts, [*firsts[1:], len(data)], strict=True):
        so_far = partial(_before, logged, columns[0][first])
        if is_due(model, so_far, day, due_day):
            decision = decide(model, so_far(), site, checks=checks)
            due_day = next_due_day(decision, day)
            if decision.outcome != "waiting":
                decisions[date_of(day)] = decision
                log.debug("%s, %s: %s.", date_of(day), decision.outcome, decision.reason)
            if decision.is_new and decision.model:
                model, retired = decision.model, estimator
                estimator = Estimator(model, data.step_s)
                estimator.inherit(retired)
        parts.append(estimator.run(*(column[first:end] for column in columns)))
    return Replay(table_of(np.concatenate(parts), data), decisions, model)


def _before(data: Measurements, time_s: float) -> Measurements:
    return data.where(data.time_s + data.step_s <= time_s)
