"""Progress of long work: a bar on a terminal, and nothing in a pipe or under `--quiet`."""

import logging
import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

from pvsplit_trainer.messages import log

Item = TypeVar("Item")


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    log.debug("Step: %s.", label)
    if not sys.stderr.isatty() or log.level > logging.INFO:
        yield from items
        return
    from tqdm import tqdm

    yield from tqdm(items, desc=label, total=total, leave=False, delay=0.3)
