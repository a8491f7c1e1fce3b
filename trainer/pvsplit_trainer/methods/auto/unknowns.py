"""The plant as a vector of unknowns: what each one is, what is believed of it beforehand, and how PV answers it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from pvsplit_shared.kernel_data import Array
from pvsplit_shared.model import CLEAR_SKY_INDEX_KNOTS, ELEVATION_KNOTS_DEG, Plant, Site
from pvsplit_shared.physics.clear_sky import clear_sky_indices
from pvsplit_shared.physics.design import design_matrix
from pvsplit_shared.physics.planes import normals, planes_deg
from pvsplit_shared.physics.plant import free_power_kw, plant_kw, responded_kw
from pvsplit_shared.physics.tables import sky_cells
from pvsplit_trainer.measurements import Measurements

_AZIMUTHS = 24
_SHADE_WIDTH_DEG = 20.0
# Prior standard deviations: of low light and the three smoothings; of the beam's gains; of shade; of α.
_SCALAR_DEVIATIONS = np.array([12.0, 0.3, 0.15, 0.1])
_BEAM_DEVIATIONS = np.array([0.4, 0.3, 0.2, 0.12, 0.1, 0.15, 0.2])
_SHADE_DEVIATION, _ALPHA_DEVIATION = 0.2, 0.25
_HELD = 1e-4  # shrinks the prior of a part that is not fitted
_STEP = 0.01  # of finite differences, in prior deviations or table entries


@dataclass(frozen=True)
class Parts:
    """Which parts of the plant model are fitted. The ablation turns them off one by one."""

    reflection: bool = True
    low_light: bool = True
    beam: bool = True
    shading: bool = True
    smoothing: bool = True
    clipping: bool = True
    night_offset: bool = True


class Unknowns:
    """In order: α; low light, smoothing and 1 / limit; the beam's gains; the shading wherever the sun was seen."""

    def __init__(self, data: Measurements, site: Site, base: Plant, parts: Parts) -> None:
        self._site, self._base, self._parts = site, base, parts
        self._inputs = (data.time_s, data.step_s, data.column("ghi_wm2"), data.column("temp_c"))
        sun = data.sun(site)
        cells, shares = sky_cells(sun, _AZIMUTHS)
        light_wm2 = np.maximum(data.column("ghi_wm2") - base.ghi_offset_wm2, 0)
        self.clearness = clear_sky_indices(light_wm2, sun[:, 2])
        self._seen, cells = np.unique(cells, return_inverse=True)
        self._by_sky = sparse.csr_array((shares, cells, 4 * np.arange(len(sun) + 1)))
        knots = np.eye(len(CLEAR_SKY_INDEX_KNOTS))
        self._by_clear_sky_index = np.column_stack(
            [np.interp(self.clearness, CLEAR_SKY_INDEX_KNOTS, knot) for knot in knots]
        )

        planes, gains = len(base.planes_deg), len(CLEAR_SKY_INDEX_KNOTS)
        self.alpha, self._scalars, self.inverse_limit = slice(planes), slice(planes, planes + 4), planes + 4
        self._beam = slice(planes + 5, planes + 5 + gains)
        self.shade = slice(self._beam.stop, self._beam.stop + len(self._seen))
        scalars = [15.0 * parts.low_light, 0.2 * parts.smoothing, 0.1 * parts.smoothing, 0]
        self.expected = np.r_[np.zeros(planes), scalars, 0, np.ones(gains + len(self._seen))]
        self.lowest = np.r_[np.zeros(planes + 5), np.full(gains, 0.2), np.zeros(len(self._seen))]
        self.highest = np.r_[np.full(planes, np.inf), 200, 0.8, 0.8, 0.6, np.inf, np.full(gains + len(self._seen), 2.5)]
        self.usual_shares = _usual_shares(site)
        self._shade_precision = np.linalg.inv(_shade_covariance()[np.ix_(self._seen, self._seen)])

    def plant(self, x: Array) -> Plant:
        low_light, *smoothing = x[self._scalars].tolist()
        shading = np.ones(len(ELEVATION_KNOTS_DEG) * _AZIMUTHS)
        shading[self._seen] = x[self.shade]
        return replace(
            self._base,
            alpha_kwp=tuple(x[self.alpha].tolist()),
            low_light_wm2=low_light,
            smoothing=tuple(smoothing),
            limit_kw=float(1 / x[self.inverse_limit]) if x[self.inverse_limit] > 0 else None,
            beam_gains=tuple(x[self._beam].tolist()),
            shading=tuple(map(tuple, shading.reshape(-1, _AZIMUTHS).tolist())),
        )

    def pv_kw(self, x: Array) -> Array:
        return plant_kw(self._site, self.plant(x), *self._inputs)

    def slopes(self, x: Array, pv_kw: Array) -> tuple[Array, sparse.csr_array]:
        """The derivatives of PV: dense columns up to the shading, and sparse ones for it."""

        free = free_power_kw(self._site, self.plant(x), *self._inputs)

        def slope(which: int | slice, step: float) -> Array:
            moved = x.copy()
            moved[which] += step
            if isinstance(which, int) and which > self._scalars.start:  # smoothing and clipping leave the optics alone
                return (responded_kw(self.plant(moved), *self._inputs[:2], *free) - pv_kw) / step
            return (self.pv_kw(moved) - pv_kw) / step

        dense = np.zeros((len(pv_kw), self.shade.start))
        design = design_matrix(self._site, *self._inputs, plant=self.plant(x), threads=1)
        # Smoothing and clipping act on all planes alike, so a common scaling measures their effect.
        common_kw = pv_kw
        if inverse_limit := x[self.inverse_limit]:
            dense[:, self.inverse_limit] = slope(self.inverse_limit, 1e-3 * inverse_limit)
            common_kw = pv_kw + inverse_limit * dense[:, self.inverse_limit]
        dense[:, self.alpha] = design * ((common_kw + 1e-9) / (design @ x[self.alpha] + 1e-9))[:, None]
        for index, deviation in enumerate(_SCALAR_DEVIATIONS, self._scalars.start):
            dense[:, index] = slope(index, _STEP * deviation)
        dense[:, self._beam] = self._by_clear_sky_index * slope(self._beam, _STEP)[:, None]
        return dense, sparse.diags_array(slope(self.shade, _STEP)) @ self._by_sky

    def precision(self, size_kwp: float) -> Array:
        """The prior around `expected`. It leaves the plant's size free, and pulls its shape towards usual roofs."""
        shares, parts = self.usual_shares, self._parts
        alpha = np.diag(_ALPHA_DEVIATION**2 * (shares / shares.max() + 0.01)) + 100 * np.outer(shares, shares)
        scalars = _SCALAR_DEVIATIONS * np.repeat([parts.low_light or _HELD, parts.smoothing or _HELD], [1, 3])
        beam = _BEAM_DEVIATIONS * (parts.beam or _HELD)
        return np.asarray(
            linalg.block_diag(
                np.linalg.inv(alpha) / size_kwp**2,
                np.diag(np.r_[scalars, 10 / size_kwp, beam] ** -2.0),
                self._shade_precision / (_SHADE_DEVIATION * (parts.shading or _HELD)) ** 2,
            )
        )


def _usual_shares(site: Site) -> Array:
    """Roofs mostly face the equator, at a moderate tilt."""
    facing = normals([(min(abs(site.latitude_deg), 30), 180 if site.latitude_deg >= 0 else 0)])[:, 0]
    shares = np.exp(5 * facing @ normals(planes_deg(site.latitude_deg)))
    return np.asarray(shares / shares.sum())


def _shade_covariance() -> Array:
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
    return np.asarray(np.outer(depth, depth) * (np.exp(-apart_deg / _SHADE_WIDTH_DEG) + 0.02 * np.eye(len(depth))))
