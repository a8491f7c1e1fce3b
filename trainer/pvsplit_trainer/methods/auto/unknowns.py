"""The plant as a vector of unknowns: what each one is, what is believed of it beforehand, and how PV answers it."""

import copy
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import CLEAR_SKY_INDEX_KNOTS, ELEVATION_KNOTS_DEG, Plant, Site
from pvsplit_shared.physics.clear_sky import clear_sky_indices
from pvsplit_shared.physics.design import design_matrix
from pvsplit_shared.physics.planes import normals, planes_deg
from pvsplit_shared.physics.plant import free_power_kw, responded_kw
from pvsplit_shared.physics.sensor_shade import lost_light_wm2
from pvsplit_shared.physics.tables import sky_cells
from pvsplit_trainer.measurements import Measurements

_AZIMUTHS = 24
_SHADE_WIDTH_DEG, _SENSOR_WIDTH_DEG = 20.0, 10.0  # a small sensor has sharper shadows than a plant
_LOW_KNOTS = 5  # of elevation, up to 27°: pyranometers are mounted clear of what stands higher
# Prior standard deviations: of low light and the three smoothings; of the beam's gains; of both shades; of α.
_SCALAR_DEVIATIONS = np.array([6.0, 0.3, 0.15, 0.1])
_BEAM_DEVIATIONS = np.array([0.4, 0.3, 0.2, 0.12, 0.1, 0.15, 0.2])
_SHADE_DEVIATION, _SENSOR_DEVIATION, _ALPHA_DEVIATION = 0.45, 0.7, 0.5
_LOW_LIGHT_WM2 = 12.0  # a usual module and inverter then lose 5 % at 200 W/m²
_LARGE_DEMAND = 0.3  # of the plant's size
_HELD = 1e-4  # shrinks the prior of a part that is not fitted
_STEP = 0.01  # of finite differences, in prior deviations or table entries


@dataclass(frozen=True)
class Parts:
    """Which parts of the plant model are fitted. The ablation turns them off one by one."""

    reflection: bool = True
    low_light: bool = True
    beam: bool = True
    shading: float = 1.0  # the scale of its prior
    smoothing: bool = True
    clipping: bool = True
    night_offset: bool = True
    sensor_shade: bool = True


class Unknowns:
    """In order: α; low light, smoothing and 1 / limit; the beam's gains; the shading wherever the sun was seen.

    Last comes the pyranometer's own shade, wherever the sun was seen low.
    """

    def __init__(self, data: Measurements, site: Site, base: Plant, parts: Parts) -> None:
        self._site, self._base, self._parts = site, base, parts
        self._inputs = (data.time_s, data.step_s, data.column("ghi_wm2"), data.column("temp_c"))
        sun = data.sun(site)
        cells, shares = sky_cells(sun, _AZIMUTHS)
        light_wm2 = np.maximum(data.column("ghi_wm2") - base.ghi_offset_wm2, 0)
        self.clearness = clear_sky_indices(light_wm2, sun[:, 2])
        self._seen, cells = np.unique(cells, return_inverse=True)
        self._by_sky = sparse.csr_array((shares, cells, 4 * np.arange(len(sun) + 1)))
        self._low = self._seen[self._seen < _AZIMUTHS * _LOW_KNOTS * parts.sensor_shade]
        self._lost_wm2 = lost_light_wm2(data.time_s, data.step_s, light_wm2, sun)
        self._by_low_sky = self._by_sky[:, : len(self._low)]
        knots = np.eye(len(CLEAR_SKY_INDEX_KNOTS))
        self._by_clear_sky_index = np.column_stack(
            [np.interp(self.clearness, CLEAR_SKY_INDEX_KNOTS, knot) for knot in knots]
        )

        planes, gains = len(base.planes_deg), len(CLEAR_SKY_INDEX_KNOTS)
        self.alpha, self._scalars, self.inverse_limit = slice(planes), slice(planes, planes + 4), planes + 4
        self._beam = slice(planes + 5, planes + 5 + gains)
        self.shade = slice(self._beam.stop, self._beam.stop + len(self._seen))
        self._sensor = slice(self.shade.stop, self.shade.stop + len(self._low))
        scalars = [_LOW_LIGHT_WM2 * parts.low_light, 0.2 * parts.smoothing, 0.1 * parts.smoothing, 0]
        self.expected = np.r_[np.zeros(planes), scalars, 0, np.ones(gains + len(self._seen)), 0.0 * self._low]
        self.lowest = np.r_[np.zeros(planes + 5), np.full(gains, 0.2), np.zeros(len(self._seen) + len(self._low))]
        self.highest = np.r_[
            np.full(planes, np.inf), 200, 0.8, 0.8, 0.6, np.inf, np.full(gains + len(self._seen) + len(self._low), 2.5)
        ]
        self.usual_shares = _usual_shares(site)
        self._shade_precision = np.linalg.inv(_shade_covariance(_SHADE_WIDTH_DEG)[np.ix_(self._seen, self._seen)])
        self._sensor_precision = np.linalg.inv(_shade_covariance(_SENSOR_WIDTH_DEG)[np.ix_(self._low, self._low)])

    def of_rows(self, keep: NDArray[np.bool_]) -> "Unknowns":
        """The same unknowns, seen in fewer rows."""
        part, (time_s, step_s, ghi_wm2, temp_c) = copy.copy(self), self._inputs
        part._inputs = (time_s[keep], step_s, ghi_wm2[keep], temp_c[keep])
        for name in ("clearness", "_lost_wm2", "_by_sky", "_by_low_sky", "_by_clear_sky_index"):
            setattr(part, name, getattr(self, name)[keep])
        return part

    def plant(self, x: Array) -> Plant:
        low_light, *smoothing = x[self._scalars].tolist()
        return replace(
            self._base,
            alpha_kwp=tuple(x[self.alpha].tolist()),
            low_light_wm2=low_light,
            smoothing=tuple(smoothing),
            limit_kw=float(1 / x[self.inverse_limit]) if x[self.inverse_limit] > 0 else None,
            beam_gains=tuple(x[self._beam].tolist()),
            shading=_table(1.0, self._seen, x[self.shade]),
            sensor_shade=_table(0.0, self._low, x[self._sensor]) if x[self._sensor].any() else Plant.sensor_shade,
        )

    def pv_kw(self, x: Array) -> Array:
        plant = self.plant(x)
        return responded_kw(plant, *self._inputs[:2], *free_power_kw(self._site, plant, *self._inputs_at(x)))

    def _inputs_at(self, x: Array) -> tuple[Array, float, Array, Array]:
        time_s, step_s, ghi_wm2, temp_c = self._inputs
        return time_s, step_s, ghi_wm2 + self._lost_wm2 * (self._by_low_sky @ x[self._sensor]), temp_c

    def slopes(self, x: Array, pv_kw: Array) -> tuple[Array, sparse.csr_array]:
        """The derivatives of PV: dense columns up to the shading, and sparse ones for it."""

        design = design_matrix(self._site, *self._inputs_at(x), plant=self.plant(x), threads=1)
        free = free_power_kw(self._site, self.plant(x), *self._inputs_at(x))

        def slope(which: int | slice, step: float) -> Array:
            moved = x.copy()
            moved[which] += step
            if isinstance(which, int) and which > self._scalars.start:  # smoothing and clipping leave the optics alone
                return (responded_kw(self.plant(moved), *self._inputs[:2], *free) - pv_kw) / step
            return (self.pv_kw(moved) - pv_kw) / step

        dense = np.zeros((len(pv_kw), self.shade.start))
        # Smoothing and clipping act on all planes alike, so a common scaling measures their effect.
        common_kw = pv_kw
        if inverse_limit := x[self.inverse_limit]:
            dense[:, self.inverse_limit] = slope(self.inverse_limit, 1e-3 * inverse_limit)
            common_kw = pv_kw + inverse_limit * dense[:, self.inverse_limit]
        dense[:, self.alpha] = design * ((common_kw + 1e-9) / (design @ x[self.alpha] + 1e-9))[:, None]
        for index, deviation in enumerate(_SCALAR_DEVIATIONS, self._scalars.start):
            dense[:, index] = slope(index, _STEP * deviation)
        dense[:, self._beam] = self._by_clear_sky_index * slope(self._beam, _STEP)[:, None]
        tables = ((self.shade, self._by_sky), (self._sensor, self._by_low_sky))
        return dense, sparse.hstack([sparse.diags_array(slope(cells, _STEP)) @ by for cells, by in tables], "csr")

    def precision(self, size_kwp: float, demand_kw: float = 0.0) -> Array:
        """The prior around `expected`. It leaves the plant's size free, and pulls its shape towards usual roofs."""
        shares, parts = self.usual_shares, self._parts
        alpha = np.diag(_ALPHA_DEVIATION**2 * (shares / shares.max() + 0.01)) + 100 * np.outer(shares, shares)
        scalars = _SCALAR_DEVIATIONS * np.repeat([parts.low_light or _HELD, parts.smoothing or _HELD], [1, 3])
        # The more demand there is by day, the more of its routine could pass for shade.
        shade = (parts.shading or _HELD) / math.hypot(1, demand_kw / (_LARGE_DEMAND * size_kwp))
        beam = _BEAM_DEVIATIONS * (parts.beam or _HELD)
        return np.asarray(
            linalg.block_diag(
                np.linalg.inv(alpha) / size_kwp**2,
                np.diag(np.r_[scalars, 10 / size_kwp, beam] ** -2.0),
                self._shade_precision / (_SHADE_DEVIATION * shade) ** 2,
                self._sensor_precision / (_SENSOR_DEVIATION * shade) ** 2,
            )
        )


def _table(unseen: float, cells: NDArray[np.int64], values: Array) -> tuple[tuple[float, ...], ...]:
    table = np.full(len(ELEVATION_KNOTS_DEG) * _AZIMUTHS, unseen)
    table[cells] = values
    return tuple(map(tuple, table.reshape(-1, _AZIMUTHS).tolist()))


def _usual_shares(site: Site) -> Array:
    """Roofs mostly face the equator, at a moderate tilt."""
    facing = normals([(min(abs(site.latitude_deg), 30), 180 if site.latitude_deg >= 0 else 0)])[:, 0]
    shares = np.exp(5 * facing @ normals(planes_deg(site.latitude_deg)))
    return np.asarray(shares / shares.sum())


def _shade_covariance(width_deg: float) -> Array:
    """Shade is alike in neighbouring directions, and likelier near the horizon."""
    nodes = normals(
        [
            (90 - elevation_deg, 360 * turn / _AZIMUTHS)
            for elevation_deg in ELEVATION_KNOTS_DEG
            for turn in range(_AZIMUTHS)
        ]
    )
    apart_deg = np.degrees(np.arccos(np.clip(nodes.T @ nodes, -1, 1)))
    depth = np.repeat(np.interp(ELEVATION_KNOTS_DEG, [0, 15, 50, 90], [1.5, 1.2, 0.5, 0.3]), _AZIMUTHS)
    return np.asarray(np.outer(depth, depth) * (np.exp(-apart_deg / width_deg) + 0.02 * np.eye(len(depth))))
