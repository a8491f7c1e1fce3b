"""One round of learning on a model's file. Wherever it is cut short, the file holds a valid model or none yet."""

import time
from collections.abc import Callable
from functools import cache

from pvsplit_shared.errors import InputError
from pvsplit_shared.files import write_whole
from pvsplit_shared.model import Model, Site
from pvsplit_shared.model_file import checksum, read_model, save_model
from pvsplit_shared.model_slot import ModelSlot, Round, same_place, time_now
from pvsplit_trainer.checks.findings import date_of
from pvsplit_trainer.learning.policy import Decision, decide
from pvsplit_trainer.learning.schedule import is_due, next_due_day
from pvsplit_trainer.measurements import Measurements


def learn_in_place(
    slot: ModelSlot, read: Callable[[], Measurements], site: Site | None, *, nightly: bool = False, checks: bool = True
) -> Decision:
    """With `nightly`, a round waits until it is due, and takes only the solar days that have ended."""
    model, content = _installed(slot)
    place = site_to_learn_at(model, site)
    today = int((time.time() + 240 * place.longitude_deg) // 86400)

    @cache
    def so_far() -> Measurements:
        data = read()
        return data.where(data.solar_day(place.longitude_deg) < today) if nightly else data

    if (record := slot.record_or_new()).held_since:
        held = f"a rollback on {record.held_since[:10]} holds learning; `pvsplit-edge model resume` lets it go on"
        return Decision("waiting", held, model)
    due_day = record.due_day if nightly and not record.failures else None
    if due_day is not None and not is_due(model, so_far, today, due_day):
        return Decision("waiting", f"the next round is due on {date_of(due_day)}, or sooner if the site changes", model)
    decision = decide(model, so_far(), place, checks=checks)
    with slot.locked():
        record = slot.record_or_new()
        if record.held_since or _installed(slot)[1] != content:
            return Decision("waiting", "the model was changed meanwhile, so this round is dropped", _installed(slot)[0])
        slot.remove_drafts()
        if decision.is_new and decision.model:
            if content:
                write_whole(slot.previous, content)
            save_model(decision.model, slot.model)
        if decision.outcome == "waiting" and record.learnt and not record.failures:
            return decision  # Its record would only hide the last real decision.
        model_id = checksum(decision.model)[:8] if decision.model else ""
        latest = Round(time_now(), decision.outcome, decision.reason, decision.days, model_id)
        slot.write_record(record.after(latest, next_due_day(decision, today)))
    return decision


def site_to_learn_at(model: Model | None, site: Site | None) -> Site:
    if model is None:
        if site is None:
            raise InputError("there is no model yet, so the site is needed; give --lat and --lon")
        return site
    old = model.site
    if site and not same_place(old, site):
        raise InputError(
            f"the model is for {old.latitude_deg:g}, {old.longitude_deg:g}, and not for {site.latitude_deg:g}, "
            f"{site.longitude_deg:g}; correct the place, or remove the model to start afresh"
        )
    return site or old


def _installed(slot: ModelSlot) -> tuple[Model | None, bytes]:
    if slot.model.exists() and not slot.model.is_file():
        raise InputError(f"{slot.model} is not an ordinary file, so it cannot hold a model")
    return read_model(slot.model) if slot.model.exists() else (None, b"")
