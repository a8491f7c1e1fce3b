"""One module per `pvsplit` command. Each imports its heavy parts in `run`, so that `--help` answers at once."""
