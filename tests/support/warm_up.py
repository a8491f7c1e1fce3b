"""Fills numba's cache with the kernels that most tests need."""

from pvsplit_shared.simulation.site import PAPER_SITE
from pvsplit_trainer import api
from tests.support.sites import simulated

if __name__ == "__main__":
    frame = simulated(days=7).frame
    api.estimate(api.train(frame, PAPER_SITE), frame)
