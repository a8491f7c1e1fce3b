"""What the estimate rests on, in words: the irradiance, the meter, and the seasons that training saw."""

import calendar
from dataclasses import dataclass

import numpy as np

from pvsplit_shared.model import DECLINATION_KNOTS_DEG, Fusion, IrradianceSource, Model

_SEEN = 0.25  # in novelty: within about 4° of a path that training saw
_MID_MONTH_DECLINATIONS_DEG = (-21.1, -12.9, -2.2, 9.7, 18.8, 23.3, 21.5, 14.1, 3.1, -8.5, -18.4, -23.3)
_MOSTLY = 0.95  # of the daylight

HIDDEN_BY_DEMAND = (
    "The site hardly exports, so the meter cannot tell PV from daytime demand, and the band is wide. Irradiance from "
    "the site or from nearby would help, as would the meters of neighbours with PV."
)


@dataclass(frozen=True)
class Basis:
    source: IrradianceSource  # of the irradiance that the model was trained with
    irradiance_share: float  # of this data's daylight
    open_share: float | None  # of the clear-sky power: what distant irradiance leaves open
    months_seen: tuple[bool, ...] | None  # whether training saw each month's path of the sun; None if not recorded
    hidden_by_demand: bool

    @property
    def months(self) -> list[tuple[str, bool]]:
        return list(zip(calendar.month_abbr[1:], self.months_seen, strict=True)) if self.months_seen else []

    @property
    def irradiance_text(self) -> str:
        if self.source == "none":
            unused = " This data has some, which the model would use if it were trained again."
            return "There is none, so the sky is read from the meter alone." + unused * (self.irradiance_share > 0)
        if not self.irradiance_share:
            return "The model was trained with irradiance, but this data has none. The sky is read from the meter."
        text = "It behaves like a pyranometer at the site, which sees the same clouds as the roofs."
        if self.source == "distant":
            text = (
                "It seems to come from afar, as from a satellite or a weather model. It leaves about "
                f"{self.open_share:.0%} of the clear-sky power open, and the meter fills in the rest."
            )
        if self.irradiance_share < _MOSTLY:
            text += f" It covers {self.irradiance_share:.0%} of the daylight; at other times the meter stands alone."
        return text

    @property
    def seasons_text(self) -> str:
        if self.months_seen is None:
            return "The model does not record which paths of the sun it saw. Train it again to find out."
        if all(self.months_seen):
            return "Training saw the sun's path of every month."
        return (
            f"Training saw the sun's path of {sum(self.months_seen) or 'none'} of the 12 months. Spring and autumn "
            "share their paths. In the other months the shade is unknown, so the band is wider."
        )


def basis_of(model: Model, irradiance_share: float = 1.0) -> Basis:
    fusion = model.fusion
    source = fusion.irradiance_source
    seen = None
    if fusion.novelty is not None:
        seen = tuple((np.interp(_MID_MONTH_DECLINATIONS_DEG, DECLINATION_KNOTS_DEG, fusion.novelty) < _SEEN).tolist())
    open_share = fusion.witness.spread if source == "distant" else None
    return Basis(source, irradiance_share, open_share, seen, fusion.hidden_share > Fusion.hidden_share)
