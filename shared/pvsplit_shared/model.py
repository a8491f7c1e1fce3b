"""What a trained model holds. `model_file` stores it; docs/formats.md describes each field."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Annotated, Any, Literal

from pvsplit_shared.errors import InputError
from pvsplit_shared.records import Within

Fraction = Annotated[float, Within(0, 1)]
Kilowatts = Annotated[float, Within(0, 1e7)]
Tilt = Annotated[float, Within(0, 90)]
Azimuth = Annotated[float, Within(0, 360)]  # clockwise from north
Weight = Annotated[float, Within(0, 100)]
Chance = Annotated[float, Within(1e-9, 1)]
Gain = Annotated[float, Within(0, 3)]

# The axes of the model's tables. They are part of its format.
CLEAR_SKY_INDEX_KNOTS = (0.3, 0.5, 0.7, 0.85, 1.0, 1.15, 1.4)  # GHI over clear-sky GHI
ELEVATION_KNOTS_DEG = (0.0, 6.0, 12.0, 19.0, 27.0, 37.0, 50.0, 65.0, 90.0)
SMOOTHING_TIMES_S = (30.0, 180.0, 1800.0)
ERROR_REGRESSORS = ("power", "weak light", "partial cloud", "change", "unrest")
PERIODS = 12  # six of four hours on a weekday, then six at the weekend
DECLINATION_KNOTS_DEG = tuple(range(-24, 25, 2))
DAILY_HARMONICS, WEEKLY_HARMONICS = 8, 4  # of demand's course through a day, and of what a working day adds to it
ROUTINE_TERMS = 3 + 2 * DAILY_HARMONICS + 1 + 2 * WEEKLY_HARMONICS  # the level, heating and cooling come first

Z_90 = 1.645  # half a 90 % interval, in standard deviations
CLEAR_EXPORT = 0.03  # of the plant's size: more than a meter's error
USUAL_SLOW_ERROR = (0.02, 0.02, 0.04, 0.0, 0.05)
USUAL_FAST_ERROR = (0.0, 0.0, 0.03, 0.15, 0.1)


@dataclass(frozen=True)
class Site:
    """A place, in degrees north and east, and in metres above the sea."""

    latitude_deg: float
    longitude_deg: float
    altitude_m: float = 0.0

    def __post_init__(self) -> None:
        Within(-90, 90).check(self.latitude_deg, "the latitude in degrees")
        Within(-180, 180).check(self.longitude_deg, "the longitude in degrees east")
        Within(-500, 9000).check(self.altitude_m, "the altitude in metres")


@dataclass(frozen=True)
class Constants:
    albedo: Fraction = 0.2
    beta_k_per_wm2: Annotated[float, Within(0, 0.2)] = 0.0378
    gamma_per_k: Annotated[float, Within(-0.01, 0)] = -0.0043


@dataclass(frozen=True)
class Plant:
    """PV as a function of time and irradiance. With its defaults, this is the paper's M α."""

    planes_deg: tuple[tuple[Tilt, Azimuth], ...]
    alpha_kwp: tuple[Kilowatts, ...]
    constants: Constants = field(default_factory=Constants)
    assumed_temp_c: Annotated[float, Within(-60, 60)] = 15.0
    uses_temperature: bool = True  # false if trained without, since α then includes the site's usual heat
    ghi_offset_wm2: Annotated[float, Within(-100, 100)] = 0.0  # what the pyranometer reads in the dark
    reflection_loss: bool = False
    low_light_wm2: Annotated[float, Within(0, 500)] = 0.0  # efficiency halves at this irradiance
    beam_gains: tuple[Gain, ...] = (1.0,) * len(CLEAR_SKY_INDEX_KNOTS)  # on DISC's direct irradiance
    shading: tuple[tuple[Gain, ...], ...] = ((1.0,),) * len(ELEVATION_KNOTS_DEG)  # on the beam; azimuths evenly from 0
    smoothing: tuple[Fraction, ...] = (0.0,) * len(SMOOTHING_TIMES_S)  # the share of the plant with each delay
    limit_kw: Annotated[float, Within(1e-6, 1e7)] | None = None  # where the inverters clip
    # Laid out as `shading`: the share of a fall in the light that only the pyranometer suffers. Format 1 has none.
    sensor_shade: tuple[tuple[Gain, ...], ...] = ((0.0,),) * len(ELEVATION_KNOTS_DEG)

    def __post_init__(self) -> None:
        _check_shape("plant.alpha_kwp", self.alpha_kwp, len(self.planes_deg))
        _check_shape("plant.beam_gains", self.beam_gains, len(CLEAR_SKY_INDEX_KNOTS))
        for name, table in (("shading", self.shading), ("sensor_shade", self.sensor_shade)):
            _check_shape(f"plant.{name}", table, len(ELEVATION_KNOTS_DEG), max(map(len, table), default=0))
        _check_shape("plant.smoothing", self.smoothing, len(SMOOTHING_TIMES_S))


@dataclass(frozen=True)
class Sky:
    """What the irradiance leaves open of the clouds over the roofs. With its defaults, it leaves nothing open.

    All but `slope` and `redraw` are shares of the plant's clear-sky power.
    """

    slope: Gain = 1.0  # how much of the measured departure from the mean sky reaches the roofs
    mean: Annotated[float, Within(-3, 3)] = 0.7
    spread: Gain = 0.0  # the deviation of the clouds that last
    flicker: Gain = 0.0  # and of those that pass within a step, as a share of `spread`
    ceiling: Gain = 1.0
    redraw: Fraction = 0.03  # the chance that a step brings another sky altogether


@dataclass(frozen=True)
class Routine:
    """Demand's course through the day, the week and the weather, and how fast that changes."""

    terms_kw: tuple[Annotated[float, Within(-1e8, 1e8)], ...]  # the mean of each of ROUTINE_TERMS in training
    term_deviations_kw: tuple[Annotated[float, Within(0, 1e8)], ...]
    term_drifts_kw: tuple[Annotated[float, Within(0, 1e8)], ...]  # the deviation that a month adds
    day_kw: Annotated[float, Within(0, 1e8)]  # the deviation of a single day's level
    swing: Weight = 0.12  # and the relative one of its rise from night to day
    wander: Weight = 0.8  # of a regime's spread: the part that lasts for hours
    noise: Weight = 0.8  # and the part that does not

    def __post_init__(self) -> None:
        for name in ("terms_kw", "term_deviations_kw", "term_drifts_kw"):
            _check_shape(f"fusion.routine.{name}", getattr(self, name), ROUTINE_TERMS)


IrradianceSource = Literal["site", "distant", "none"]


@dataclass(frozen=True)
class Fusion:
    """What was learnt of demand and of the plant model's error. With its defaults, the meter is not used.

    Format 1 ends with `usual_clearness`. Where a later field is None, the estimator derives it from the earlier ones.
    """

    step_s: Annotated[float, Within(1e-3, 86400)] = 600.0  # at which it was learnt
    trust: Fraction = 0.0  # the share of the filter's correction that is applied
    size_kw: Annotated[float, Within(1e-6, 1e7)] = 1.0  # the plant's scale, for the error's regressors
    slow_error: tuple[Weight, ...] = USUAL_SLOW_ERROR  # a weight for each of ERROR_REGRESSORS
    fast_error: tuple[Weight, ...] = USUAL_FAST_ERROR
    slow_error_time_s: Annotated[float, Within(1, 1e7)] = 7200.0
    bias: Weight = 0.05  # the relative error that training may have left in the plant's size
    levels_kw: tuple[Annotated[float, Within(-1e8, 1e8)], ...] = (0.0,)  # demand's mean in each regime
    spreads_kw: tuple[Annotated[float, Within(1e-9, 1e8)], ...] = (1e6,)
    persistence: tuple[Fraction, ...] = (0.0,)  # the correlation of one step with the next, within a regime
    occupancy: tuple[tuple[Chance, ...], ...] = ((1.0,),) * PERIODS  # period, regime
    transitions: tuple[tuple[tuple[Chance, ...], ...], ...] = (((0.5, 0.5),),) * PERIODS  # jumps, then staying
    idle_band_kw: Kilowatts = 0.0  # a battery holds the meter this near to zero
    only_pv_exports: bool = False
    usual_clearness: Gain | None = None  # the mean clear-sky index; without it, there is no estimate without irradiance
    uses_irradiance: bool = True
    witness: Sky = field(default_factory=Sky)  # given the irradiance
    weather: Sky | None = None  # without it
    weather_time_s: Annotated[float, Within(1, 1e7)] = 8 * 3600.0
    routine: Routine | None = None
    calm_share: Fraction = 0.0  # of the steps within a regime in which demand hardly moves
    calm_kw: Kilowatts = 0.0  # and its deviation in those
    novelty: tuple[Fraction, ...] | None = None  # at DECLINATION_KNOTS_DEG: 1 where training never saw the sun's path
    unseen_kwp: Kilowatts = 0.0  # the deviation of PV that training could not have seen, as under snow
    hidden_share: Fraction = 0.13  # of daytime demand: the deviation of what may as well be PV, or the reverse
    may_curtail: bool = False  # a meter at zero may mean a zero-export limit, and not a battery

    def __post_init__(self) -> None:
        regimes = len(self.levels_kw)
        _check_shape("fusion.slow_error", self.slow_error, len(ERROR_REGRESSORS))
        _check_shape("fusion.fast_error", self.fast_error, len(ERROR_REGRESSORS))
        _check_shape("fusion.spreads_kw", self.spreads_kw, regimes)
        _check_shape("fusion.persistence", self.persistence, regimes)
        _check_shape("fusion.occupancy", self.occupancy, PERIODS, regimes)
        _check_shape("fusion.transitions", self.transitions, PERIODS, regimes, regimes + 1)
        if self.novelty is not None:
            _check_shape("fusion.novelty", self.novelty, len(DECLINATION_KNOTS_DEG))

    @property
    def mean_demand_kw(self) -> float:
        """Of the regimes, over the periods of the week."""
        shares = [sum(column) / PERIODS for column in zip(*self.occupancy, strict=True)]
        return sum(share * kw for share, kw in zip(shares, self.levels_kw, strict=True))

    @property
    def irradiance_source(self) -> IrradianceSource:
        """Only irradiance from afar leaves a part of the sky open."""
        return "none" if not self.uses_irradiance else "distant" if self.witness.spread else "site"


@dataclass(frozen=True)
class Orientation:
    """One group of roofs that face much the same way. Each `_error` is half the width of a 90 % interval."""

    share: Fraction
    tilt_deg: Tilt
    azimuth_deg: Azimuth
    tilt_error_deg: Annotated[float, Within(0, 90)]
    azimuth_error_deg: Annotated[float, Within(0, 180)]


@dataclass(frozen=True)
class Capacity:
    """The plant in a few figures, for people. `low_kwp` to `high_kwp` is a 90 % interval."""

    kwp: Kilowatts
    low_kwp: Kilowatts
    high_kwp: Kilowatts
    orientations: tuple[Orientation, ...] = ()  # largest first


@dataclass(frozen=True)
class Training:
    """How the model came about."""

    method: str
    step_s: Annotated[float, Within(0)]
    first: str  # ISO 8601, UTC
    last: str
    rows: int
    days: int
    parameters: Mapping[str, float | str] = field(default_factory=dict)
    reasons: tuple[str, ...] = ()  # what was chosen or assumed, and why
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, repr=False)
class Model:
    """A trained site: its plant, that plant in a few figures, how it came about, and the filter's settings."""

    site: Site
    plant: Plant
    capacity: Capacity
    training: Training
    fusion: Fusion = field(default_factory=Fusion)

    def __repr__(self) -> str:
        site, training = self.site, self.training
        place, days = f"{site.latitude_deg:g}, {site.longitude_deg:g}", f"{training.first[:10]} to {training.last[:10]}"
        return f"<Model of {self.capacity.kwp:.3g} kWp at {place}, by method {training.method} from {days}>"


def _check_shape(name: str, table: Sequence[Any], *sizes: int) -> None:
    """Kernels do not check their indices, so no table may be short."""
    if len(table) != sizes[0] or not table:
        raise InputError(f"{name} must hold {sizes[0] or 'some'} items, not {len(table)}")
    rows = table
    for depth, size in enumerate(sizes[1:], 1):
        if wrong := set(map(len, rows)) - {size}:
            raise InputError(f"{'each row of ' * depth}{name} must hold {size} items, not {min(wrong)}")
        rows = list(chain.from_iterable(rows))
