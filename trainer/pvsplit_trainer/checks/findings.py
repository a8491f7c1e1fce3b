"""What a check has to say."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    code: str  # stable, for scripts; docs/checks.md lists them
    message: str  # the likely mistake and its cure
    rows_left_out: int = 0
