"""PV before the meter is heard, as a distribution on a few nodes.

One hidden variable, standard normal, stands for all that the irradiance leaves open. It moves the clouds between
overcast and clear, and the plant model's own error with them. With a pyranometer at the site the clouds are known, and
only that error is left. With no irradiance, the clouds are nearly everything.
"""

import math
from functools import cache
from typing import Annotated, NamedTuple

import numpy as np

from pvsplit_shared.filtering.arrays import fill
from pvsplit_shared.filtering.sample import Sample
from pvsplit_shared.jit import inlined
from pvsplit_shared.kernel_data import Array, Form, Table
from pvsplit_shared.model import Sky

NODES = 16  # each has a blur of its own, so few are needed; this many fill whole vectors of the processor
ByNode = Annotated[Array, Form(2, width=NODES)]
LATENT = np.linspace(-3.0, 3.0, NODES)
CHANCES = np.exp(-(LATENT**2) / 2) / np.exp(-(LATENT**2) / 2).sum()
# The plant model's error at each node, in deviations. Its tails are heavy: the outer nodes lie at 4.
ERRORS = np.sinh(0.6 * LATENT) / math.sqrt(CHANCES @ np.sinh(0.6 * LATENT) ** 2)

# How gently the sky nears its two ends, in spreads. A sharp corner would pile up likelihood that real skies lack, and
# the filter would invent demand to stay there. Overcast skies differ more than clear ones.
_CLEAR_KNEE, _OVERCAST_KNEE = 0.6, 1.0
BRIGHTEST = 1.3  # of a clear sky's power: the edge of a cloud adds no more over a whole plant
_LEAST_ERROR = 1e-3  # of the plant's size


class SkyModel(NamedTuple):
    """`model.Sky` at one step, with the plant model's errors under it."""

    slope: float
    mean: float
    spread: float
    flicker: float
    ceiling: float
    redraw: float
    time_s: float
    errors: Table  # the slow and the fast error's weight on each of `model.ERROR_REGRESSORS`
    moves: ByNode  # the chance of each node, given the node a step before


def sky_model(sky: Sky, time_s: float, errors: Array, step_s: float) -> SkyModel:
    numbers = (sky.slope, sky.mean, sky.spread, sky.flicker, sky.ceiling, sky.redraw, time_s)
    slope, mean, spread, flicker, ceiling, redraw, time_s = map(float, numbers)
    return SkyModel(slope, mean, spread, flicker, ceiling, redraw, time_s, errors, _diffusion(step_s / time_s))


def _diffusion(duration: float) -> Array:
    """An Ornstein-Uhlenbeck process as a walk on the nodes, over `duration` times its memory. It keeps `CHANCES`."""
    root, rates, modes = _modes()
    return np.asarray(np.maximum((modes * np.exp(rates * duration)) @ modes.T * root / root[:, None], 0.0))


@cache
def _modes() -> tuple[Array, Array, Array]:
    root, beside = np.sqrt(CHANCES), np.eye(NODES, k=1) + np.eye(NODES, k=-1)
    return root, *np.linalg.eigh((beside - np.diag(beside @ root / root)) / (LATENT[1] - LATENT[0]) ** 2)


@inlined
def fill_clouded_kw(sky: SkyModel, model_kw: float, clear_kw: float, shift: float, out: Array) -> tuple[float, float]:
    """The plant model's power under each node's clouds. Returns its mean and variance."""
    if sky.spread == 0:
        fill(out, model_kw)
        return model_kw, 0.0
    spread_kw, ceiling_kw = sky.spread * clear_kw, max(sky.ceiling * clear_kw, model_kw)
    centre_kw = sky.slope * model_kw + (1 - sky.slope) * sky.mean * clear_kw + shift * spread_kw
    mean_kw = square_kw2 = 0.0
    for node in range(NODES):
        power_kw = ceiling_kw - _softplus(ceiling_kw - centre_kw - spread_kw * LATENT[node], _CLEAR_KNEE * spread_kw)
        out[node] = power_kw = _softplus(power_kw, _OVERCAST_KNEE * spread_kw)
        mean_kw += CHANCES[node] * power_kw
        square_kw2 += CHANCES[node] * power_kw**2
    return mean_kw, max(square_kw2 - mean_kw**2, 0.0)


@inlined
def _softplus(value: float, knee: float) -> float:
    return (value + math.sqrt(value**2 + knee**2)) / 2


@inlined
def stake_kw(model_kw: float, clear_kw: float, clear_sky_index: float) -> float:
    """What a cloud can take or give: the model's power scaled up to a clear sky, padded where the light is weak."""
    return (model_kw + 0.3 * clear_kw) / (clear_sky_index + 0.3)


@inlined
def model_errors(
    sky: SkyModel, size_kw: float, sample: Sample, power_kw: float, change: float, variability: float
) -> tuple[float, float]:
    """The variances of the plant model's slow and fast error."""
    index = sample.clear_sky_index
    # Between these two clear-sky indices, GHI says least about the split into beam and diffuse light.
    partial_kw = size_kw * max(2.2 * min(index - 0.15, 1.1 - index), 0.0) * math.sqrt(sample.cos_zenith)
    at_stake_kw = stake_kw(power_kw, sample.clear_kw, index)
    regressors = (power_kw, math.sqrt(power_kw * size_kw), partial_kw, change * at_stake_kw, variability * at_stake_kw)
    slow_kw2, fast_kw2 = 0.0, (_LEAST_ERROR * size_kw) ** 2 + sample.flicker_kw**2
    for at in range(len(regressors)):
        slow_kw2 += (sky.errors[0, at] * regressors[at]) ** 2
        fast_kw2 += (sky.errors[1, at] * regressors[at]) ** 2
    return slow_kw2, fast_kw2


@inlined
def fill_nodes(
    sky: SkyModel,
    clouded_kw: Array,
    clear_kw: float,
    gain: float,
    added_kw: float,
    slow_kw: float,
    fast_kw2: float,
    nodes: Array,
) -> None:
    """PV at each node in the first row of `nodes`, and in the second the variance that is left around it."""
    for node in range(NODES):
        nodes[0, node] = max(gain * clouded_kw[node] + added_kw + slow_kw * ERRORS[node], 0.0)
    for node in range(NODES):
        cell_kw = (nodes[0, min(node + 1, NODES - 1)] - nodes[0, max(node - 1, 0)]) / 2
        index = min(clouded_kw[node] / (sky.ceiling * clear_kw), 1.0) if sky.flicker * clear_kw > 0 else 0.0
        broken_kw = sky.flicker * sky.spread * gain * clear_kw * 4 * index * (1 - index)  # nil if clear or overcast
        nodes[1, node] = fast_kw2 + cell_kw**2 / 5 + broken_kw**2  # so wide that the cells blend without ripples
