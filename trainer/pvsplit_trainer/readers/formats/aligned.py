"""Text whose columns are set apart by spaces."""

import re

from pvsplit_trainer.readers.times.dates import date_column

_WORD = re.compile(r"\S+")


def tabbed(content: bytes, head: list[str]) -> bytes:
    """The text with a tab between its cells. `head` is its first lines."""
    first = next(at for at, line in enumerate(head) if _is_data(line) or at == len(head) - 1)
    cells = [found.span() for found in _WORD.finditer(head[first])]
    above = [_header_line(line, cells) if at >= first - 4 else line for at, line in enumerate(head[:first])]
    body = content[len("".join(head[:first]).encode()) :].replace(b"\t", b" ")
    return "".join(above).encode() + re.sub(rb" +", b"\t", re.sub(rb"(?m)^ +| +\r?$", b"", body))


def _is_data(line: str) -> bool:
    words = line.split()
    return date_column(words) is not None and 2 * sum(bool(re.search(r"\d", word)) for word in words) > len(words)


def _header_line(line: str, cells: list[tuple[int, int]]) -> str:
    """A name may have several words or none, so each word goes to the column under it, unless their numbers agree."""
    words = list(_WORD.finditer(line))
    phrases = list(re.finditer(r"\S+( \S+)*", line))
    if len(words) == len(cells) and (line[: cells[0][1]].strip() or len(phrases) == len(words)):
        return "\t".join(word[0] for word in words) + "\n"
    if len(phrases) == len(cells):
        return "\t".join(phrase[0] for phrase in phrases) + "\n"
    if len(phrases) < 2:  # a title
        return line
    names: list[list[str]] = [[] for _ in cells]
    for word in words:
        # Numbers stand at the right of their column, so a column reaches from the end of one cell to that of the next.
        middle = sum(word.span()) / 2
        names[next((at for at, (_, end) in enumerate(cells) if middle <= end), len(cells) - 1)].append(word[0])
    return "\t".join(map(" ".join, names)) + "\n"
