"""The filter for a site at which nothing goes wrong, as training runs it a hundred times over."""

import math

from pvsplit_shared.filtering import belief
from pvsplit_shared.filtering.block import close_block, open_block, teach_trends
from pvsplit_shared.filtering.conditions import SOUND
from pvsplit_shared.filtering.layers import Layers
from pvsplit_shared.filtering.sample import sample_in
from pvsplit_shared.filtering.weighing import DENSITY, hear, lay_out_nodes
from pvsplit_shared.kernel_data import Array, Table
from pvsplit_shared.native.kernel import Kernel


@Kernel
def follow_rows(layers: Layers, samples: Table, log_densities: Array, regime_counts: Table) -> None:
    """Samples must be at the filter's own step. Adds each regime's chance to its count for the period of the week.

    Demand's scale is held at 1, so that the regimes which training finds are those of that scale.
    """
    for row in range(len(samples)):
        sample = sample_in(samples[row])
        scene = open_block(layers, sample)
        heard = not (sample.held_at_zero or math.isnan(sample.net_kw))
        if heard:
            hear(layers, sample, scene, sample.local_s, SOUND, lay_out_nodes(layers, sample, scene, SOUND))
            belief.copy(layers.updated[SOUND], layers.beliefs[SOUND])
            belief.count_regimes(layers.updated[SOUND], regime_counts[scene.period])
            teach_trends(layers, sample, scene, SOUND)
        log_densities[row] = math.log(layers.results[DENSITY, SOUND]) if heard else 0.0
        close_block(layers, sample, scene, heard)
