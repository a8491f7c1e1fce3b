"""The parsers that a layout can name. Each is imported only when a file needs it, since pvlib alone takes a second."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.limits import MAX_DOCUMENT_BYTES, refuse_beyond
from pvsplit_trainer.readers.options import ReadOptions
from pvsplit_trainer.readers.phrases import printable
from pvsplit_trainer.readers.table import Table

_WEATHER = "bsrn cams crn epw midc nsrdb pvgis pvgis-tmy solaranywhere solrad srml surfrad tmy2 tmy3"
# The module of each, which has `tables(parser, content, name, options)`.
PARSERS = {"green-button": "green_button", "mscons": "mscons", "nem12": "nem12"}
PARSERS |= dict.fromkeys(_WEATHER.split(), "weather")


class Damaged(InputError):
    """A library could not parse the file."""


def parsed_tables(parser: str, content: bytes, name: str, options: ReadOptions) -> list[Table]:
    refuse_beyond(MAX_DOCUMENT_BYTES, len(content), "bytes in this format", name)
    tables: list[Table] = import_module(f"{__package__}.{PARSERS[parser]}").tables(parser, content, name, options)
    return tables


@contextmanager
def damage_refused(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, ModuleNotFoundError):
        raise
    except BaseException as error:  # the libraries raise all kinds, and a Rust panic is not even an Exception
        raise Damaged(f"{name}: the {kind} is damaged or protected: {printable(error)[:200]}") from error
