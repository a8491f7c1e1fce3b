"""Lengths of time, as every message states them."""


def duration_text(seconds: float) -> str:
    """In the largest unit that holds it exactly."""
    for size_s, unit in ((3600, "h"), (60, "min")):
        if seconds >= size_s and seconds % size_s == 0:
            return f"{seconds / size_s:g} {unit}"
    return f"{seconds:g} s"
