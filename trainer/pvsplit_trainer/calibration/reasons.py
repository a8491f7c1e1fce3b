"""What was learnt of a site, and how far its model can be trusted, in words."""

import numpy as np

from pvsplit_shared.model import Fusion
from pvsplit_trainer.calibration.learn import MUCH_STORED

_SEEN = 0.25  # in novelty: within about 4° of a path that training saw
_MOST_PATHS = 0.9
_HIDING_DEMAND = 0.25  # of the plant's size: only measured sites with a higher mean demand missed faults

UNSEEN_WARNING = (
    "The sun stayed too low, or snow may have lain on the panels, for this data to show the plant. The capacity is "
    "unknown and the band is wide. Train again on brighter weeks."
)


def fusion_reasons(fusion: Fusion, stored_share: float) -> list[str]:
    reasons = []
    if fusion.witness.spread:
        reasons.append(
            f"The irradiance leaves about {fusion.witness.spread:.0%} of the clear-sky power open, against 3 % for a "
            "pyranometer at the site. The meter fills in the rest."
        )
    if stored_share > MUCH_STORED:
        reasons.append(f"The meter does not correct the estimate: batteries seem to take {stored_share:.0%} of the PV.")
    if fusion.may_curtail:
        reasons.append("A battery or a zero-export limit often holds the meter at zero. The band then covers both.")
    elif fusion.idle_band_kw:
        reasons.append("Something, likely a battery, often holds the meter at zero; it then tells nothing about PV.")
    if fusion.usual_clearness and not fusion.only_pv_exports:
        reasons.append("Export is not taken as proof of PV, since the nights do not rule out another source.")
    if fusion.novelty and (seen := float(np.mean(np.array(fusion.novelty) < _SEEN))) < _MOST_PATHS:
        reasons.append(
            f"Training saw {seen:.0%} of the sun's paths through a year. Along the others the shade is unknown, so the "
            "band is wider until the meter has shown it."
        )
    if fusion.uses_irradiance and fusion.mean_demand_kw > _HIDING_DEMAND * fusion.size_kw:
        reasons.append("Demand is large beside the plant, so a fault of the panels or the sensor can go unflagged.")
    if fusion.uses_irradiance and not fusion.unseen_kwp:
        reasons.append(
            f"On days like those of training, the PV energy can be trusted to about {_energy_error(fusion)}."
        )
    return reasons


def _energy_error(fusion: Fusion) -> str:
    return f"±{min(max(1.645 * fusion.bias, 0.03), 1):.0%}"
