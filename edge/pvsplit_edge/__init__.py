"""The gateway: polls the sensors, steps the estimator and publishes the result."""

import pvsplit_shared  # noqa: F401 - it makes the released names importable
