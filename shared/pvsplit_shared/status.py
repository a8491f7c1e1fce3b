"""What the estimator says about one estimate. The bit values and the names are part of the public interface."""

from enum import IntFlag


class Status(IntFlag):
    """Bits 8 to 16, 30 and 31 belong to the gateway's alarms. `REASONS` puts each flag in words."""

    OK = 0
    UNKNOWN = 1 << 0
    NO_METER = 1 << 1
    NO_IRRADIANCE = 1 << 2
    NO_TEMPERATURE = 1 << 3
    DRIFT = 1 << 4
    UNEXPLAINED_EXPORT = 1 << 5
    CURTAILED = 1 << 6
    HELD_AT_ZERO = 1 << 7
    METER_IMPLAUSIBLE = 1 << 17
    METER_FROZEN = 1 << 18
    METER_REVERSED = 1 << 19
    IRRADIANCE_IMPLAUSIBLE = 1 << 20
    IRRADIANCE_FROZEN = 1 << 21
    SENSOR_OBSCURED = 1 << 22
    TEMPERATURE_IMPLAUSIBLE = 1 << 23
    PANELS_COVERED = 1 << 24
    PV_LOSS = 1 << 25
    PV_GAIN = 1 << 26
    TEMPERATURE_FROZEN = 1 << 27
    BATTERY_FROZEN = 1 << 28

    @property
    def text(self) -> str:
        """As in the `status` column: `ok`, or the flags' names joined by `+`."""
        return "+".join(str(flag.name).lower() for flag in self) or "ok"

    @classmethod
    def from_text(cls, text: str) -> "Status":
        """The flags of a cell in the `status` column."""
        return cls(sum(cls[name.upper()] for name in text.split("+")))

    @property
    def reasons(self) -> dict[str, str]:
        """Each raised flag's name, with its meaning in words."""
        return {flag.text: REASONS[flag] for flag in self}


REASONS = {
    Status.UNKNOWN: "there is no usable estimate of PV",
    Status.NO_METER: "there is no usable net power, so PV comes from the sky alone and demand is unknown",
    Status.NO_IRRADIANCE: "there is no usable irradiance, so PV comes from the meter, with a wider band",
    Status.NO_TEMPERATURE: "there is no usable air temperature, so the model's usual one stands in",
    Status.DRIFT: "meter and model have disagreed for days; look at the plant and the sensor, then train again",
    Status.UNEXPLAINED_EXPORT: "the site exports more than its PV can give; look for a generator or a battery",
    Status.CURTAILED: "the export rests at a limit, so the plant produces less than is available",
    Status.HELD_AT_ZERO: "a battery or a zero-export limit holds the meter at zero, so it says little about PV",
    Status.METER_IMPLAUSIBLE: "the meter's reading is far beyond anything that this site can draw or feed in",
    Status.METER_FROZEN: "the meter has repeated one value for too long, so it is not used",
    Status.METER_REVERSED: "the meter seems to count export as positive, so its sign is turned round; check its wiring",
    Status.IRRADIANCE_IMPLAUSIBLE: (
        "the irradiance does not fit the sun's height, so it is not used; check the sensor, the clock and the place"
    ),
    Status.IRRADIANCE_FROZEN: "the pyranometer has repeated one value for too long, so it is not used",
    Status.SENSOR_OBSCURED: "the pyranometer sees too little light; it is probably covered, shaded, dirty or dead",
    Status.TEMPERATURE_IMPLAUSIBLE: "the thermometer's reading cannot be an air temperature, so it is not used",
    Status.PANELS_COVERED: "the plant gives next to nothing; snow probably covers it, or its inverter is off",
    Status.PV_LOSS: "the plant gives clearly less than the model; a string or an inverter is probably dead",
    Status.PV_GAIN: "the plant gives clearly more than the model; panels were added, or the sensor is dirty",
    Status.TEMPERATURE_FROZEN: "the thermometer has repeated one value for too long, so it is not used",
    Status.BATTERY_FROZEN: "the battery's meter has repeated one value for too long, so net power is not used",
}
