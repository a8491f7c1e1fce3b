"""From measurements to a model: check, fit the plant, then learn how far to trust the meter."""

from dataclasses import dataclass, replace

from pvsplit_shared.model import Capacity, Model, Site, Training
from pvsplit_trainer.checks.screen import Screening, screen
from pvsplit_trainer.measurements import Measurements
from pvsplit_trainer.methods.fit import fit
from pvsplit_trainer.methods.settings import MethodSettings

DEFAULT_TEMP_C = 15.0


@dataclass(frozen=True)
class Trained:
    model: Model
    screening: Screening


def prepared(data: Measurements) -> Measurements:
    """What a fit takes: complete rows, a temperature in each, and no true PV."""
    frame = data.complete().frame.drop(columns="pv_kw", errors="ignore")
    return replace(data, frame=frame.fillna({"temp_c": DEFAULT_TEMP_C}))


def train(data: Measurements, site: Site, settings: MethodSettings) -> Trained:
    screening = screen(data, site)
    usable = prepared(screening.data)
    fitted = fit(usable, site, replace(settings, method="a") if settings.method == "auto" else settings)
    kwp = 0.9 * sum(fitted.plant.alpha_kwp)
    first, last = (f"{stamp:%Y-%m-%dT%H:%M:%SZ}" for stamp in usable.frame.index[[0, -1]])
    days = len(set(usable.solar_day(site.longitude_deg)))
    training = Training(settings.method, data.step_s, first, last, len(usable), days, fitted.parameters, fitted.reasons)
    return Trained(Model(site, fitted.plant, Capacity(kwp, 0.9 * kwp, 1.1 * kwp), training), screening)
