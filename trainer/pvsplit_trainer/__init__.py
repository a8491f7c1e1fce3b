"""The workstation side: reads files, checks them, fits a model and reports on it. Start at `api`."""
