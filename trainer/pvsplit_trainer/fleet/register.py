"""Holds what the meter shows against what the operator has on record."""

from typing import Literal

from pvsplit_shared.model import Capacity

Registration = Literal["unregistered", "larger", "as_registered", "smaller", "not_found", "none"]

# A meter shows what a plant delivers. Dirt, age, shade and a small inverter put that below its nameplate, and a
# register may hold the inverter's rating, which is often less than that of the panels.
_USUAL_RATIOS = (0.7, 1.2)


def compared(capacity: Capacity | None, registered_kwp: float) -> tuple[Registration, float]:
    """The verdict, and the kWp that are not on record. `capacity` is None where no PV was found.

    A plant counts as larger or smaller only if its whole interval says so.
    """
    if capacity is None:
        return "not_found" if registered_kwp else "none", 0.0
    if not registered_kwp:
        return "unregistered", capacity.kwp
    if capacity.low_kwp > _USUAL_RATIOS[1] * registered_kwp:
        return "larger", capacity.kwp - registered_kwp
    return "smaller" if capacity.high_kwp < _USUAL_RATIOS[0] * registered_kwp else "as_registered", 0.0
