"""The plain words at the top of the report: how much PV, facing where, and how far to trust it."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from pvsplit_shared.model import Model, Orientation
from pvsplit_trainer.checks.findings import compass_point
from pvsplit_trainer.checks.presence import Presence
from pvsplit_trainer.checks.screen import Screening
from pvsplit_trainer.report.basis import HIDDEN_BY_DEMAND, basis_of
from pvsplit_trainer.report.energy import Energy

Trust = Literal["high", "moderate", "low"]

_FLAT_DEG = 7.0
_VAGUE_DEG = 15.0  # a tilt this uncertain, in any direction, is not known to be flat
_MOST_MONTHS = 7
_SWAMPED = 8  # demand over PV, in energy
_SWAMPED_DOUBT = (
    f"Demand is over {_SWAMPED} times the PV, so any of it that follows the daylight, such as lighting or cooling, "
    "can move the capacity beyond its interval."
)


@dataclass(frozen=True)
class Verdict:
    has_pv: bool
    headline: str
    trust: Trust
    doubts: tuple[str, ...]  # why trust is not high
    pv_may_hide: bool = False  # no PV is shown, but it cannot be ruled out

    @property
    def presence(self) -> Presence:
        return Presence.of(self.has_pv, self.pv_may_hide)


def figure(value: float) -> str:
    """Two or three significant digits, without an exponent."""
    return f"{value:,.{0 if abs(value) >= 99.95 else 1 if abs(value) >= 0.995 else 2}f}"


def facing(roof: Orientation) -> str:
    return "flat" if roof.tilt_deg < _FLAT_DEG else compass_point(roof.azimuth_deg)


def judge(
    model: Model, screening: Screening, energy: Energy, band_kw: float | None, drift_share: float, warnings: int
) -> Verdict:
    capacity, days, basis = model.capacity, model.training.days, basis_of(model)
    if unsized := _without_capacity(model, screening):
        return unsized

    months = 12 if basis.months_seen is None else sum(basis.months_seen)
    interval = (capacity.high_kwp - capacity.low_kwp) / 2 / capacity.kwp
    band = (band_kw or 0.0) / capacity.kwp
    outdated = any(day > trained_until(model) for day in screening.history.changes)
    spread = f"±{interval:.0%}" if capacity.low_kwp else f"be under {figure(capacity.high_kwp)} kWp"
    help_text = " A pyranometer at the site would narrow it." * (basis.source != "site" and not basis.hidden_by_demand)
    # Each doubt, with whether it lowers trust to moderate and whether to low.
    doubts = (
        (outdated, outdated, "The plant changed after the model was trained; train it again."),
        (drift_share > 0.1, drift_share > 0.3, f"Meter and model disagree on {drift_share:.0%} of the intervals."),
        (basis.hidden_by_demand, basis.hidden_by_demand, HIDDEN_BY_DEMAND),
        (not screening.pv_detected, False, "This data does not show the plant, so the figures rest on the model."),
        (interval > 0.15, interval > 0.3, f"The capacity is known only to {spread}."),
        (band > 0.1, band > 0.2, f"The band is wide: ±{band:.0%} of the capacity.{help_text}"),
        (energy.demand_kwh > _SWAMPED * energy.pv_kwh > 0, False, _SWAMPED_DOUBT),
        (days < 21, days < 7, f"The model learnt from only {days} days; more will sharpen it."),
        (months < _MOST_MONTHS, False, f"Training saw the sun's path of only {months} of the 12 months."),
        (warnings > 0, False, f"The checks raised {'a warning' if warnings == 1 else f'{warnings} warnings'}."),
    )
    trust: Trust = "low" if any(d[1] for d in doubts) else "moderate" if any(d[0] for d in doubts) else "high"
    headline = f"About {figure(capacity.kwp)} kWp of PV{_directions(capacity.orientations)}"
    return Verdict(True, headline, trust, tuple(text for applies, _, text in doubts if applies))


def _without_capacity(model: Model, screening: Screening) -> Verdict | None:
    """The verdict where no capacity can be claimed."""
    capacity, unknown = model.capacity, "The data cannot tell whether there is PV"
    if screening.presence is Presence.NONE:
        if capacity.low_kwp > 0:
            doubt = f"The model holds {figure(capacity.kwp)} kWp, so the plant has stopped or the site is another."
            return Verdict(False, "No PV can be detected", "low", (doubt,))
        doubt = "Power does not answer the sunshine. Only a plant that is very small beside the demand could hide."
        return Verdict(False, "No PV can be detected", "moderate", (doubt,))
    if model.fusion.unseen_kwp:
        doubt = "A low sun or snow may have hidden the plant throughout training. Train again on brighter weeks."
        return Verdict(
            False, "The plant's size is not known yet" if screening.pv_detected else unknown, "low", (doubt,), True
        )
    if screening.pv_may_hide and capacity.low_kwp <= 0:
        doubts = tuple(finding.message for finding in screening.findings if finding.code == "pv_unknown")
        return Verdict(False, unknown, "low", (*doubts, "Until then, the estimate's band is wide."), True)
    if capacity.kwp <= 0:
        doubt = "The model holds no PV. Train it again on data that shows the plant."
        return Verdict(False, "The plant's size is not known yet", "low", (doubt,), True)
    return None


def trained_until(model: Model) -> date:
    try:
        return date.fromisoformat(model.training.last[:10])
    except ValueError:
        return date.max


def _directions(roofs: tuple[Orientation, ...]) -> str:
    shares: dict[str, float] = {}
    for roof in roofs:
        shares[facing(roof)] = shares.get(facing(roof), 0.0) + roof.share
    ranked = sorted(shares, key=shares.__getitem__, reverse=True)
    if not ranked or all(roof.azimuth_error_deg >= 180 and roof.tilt_error_deg > _VAGUE_DEG for roof in roofs):
        return ""
    main = ranked[: 1 if shares[ranked[0]] >= 0.6 else 2]
    mostly = "mostly " * (sum(shares[name] for name in main) < 0.9)
    on_average = " on average" * (len(roofs) == 1)  # roofs that cannot be told apart come out as their mean
    if main == ["flat"]:
        return f", lying {mostly}flat{on_average}"
    return f", facing {mostly}{' and '.join('up' if name == 'flat' else name for name in main)}{on_average}"
