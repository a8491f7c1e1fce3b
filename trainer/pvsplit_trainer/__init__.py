"""The workstation side: reads files, checks them, fits a model and reports on it. Start at `api`."""

import pvsplit_shared  # noqa: F401 - it makes the released names importable
