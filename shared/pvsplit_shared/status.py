"""What the estimator says about one estimate. The bit values and the names are part of the public interface."""

from enum import IntFlag


class Status(IntFlag):
    OK = 0
    UNKNOWN = 1  # there is no usable estimate of PV
    NO_METER = 2  # PV comes from irradiance alone, and demand is unknown
    NO_IRRADIANCE = 4  # PV comes from the meter and clear sky, with a wider band
    NO_TEMPERATURE = 8  # the model's assumed air temperature stands in
    DRIFT = 16  # meter and model have disagreed for days
    UNEXPLAINED_EXPORT = 32  # the site exports more than its PV, which it never did in training

    @property
    def text(self) -> str:
        """As in the `status` column: `ok`, or the flags' names joined by `+`."""
        return "+".join(str(flag.name).lower() for flag in self) or "ok"
