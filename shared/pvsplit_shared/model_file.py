"""The model as a file: small, readable JSON with a format version and a checksum."""

import copy
import dataclasses
import hashlib
import json
import re
from pathlib import Path
from typing import NamedTuple, TypeVar, cast

from pvsplit_shared.errors import InputError
from pvsplit_shared.files import write_whole
from pvsplit_shared.model import Model
from pvsplit_shared.records import parse_record
from pvsplit_shared.versions import Document, Format

Part = TypeVar("Part")

FORMAT = "pvsplit-model"
# A migration sees neither `format` nor `checksum`. Version 2 only adds keys, whose defaults describe version 1.
VERSIONS = Format(migrations=(dict,))
VERSION = VERSIONS.version
MAX_BYTES = 32 * 1024
_MAX_READ_BYTES = 32 * MAX_BYTES  # room for a file that an editor has indented or re-encoded

# A loaded model carries its file beside its fields. So a copy or a pickle keeps it, and `replace` leaves it behind.
_ORIGIN = "_origin"


class _Origin(NamedTuple):
    body: Document  # as the file has it, in the file's own version
    fields_digest: str  # of the model that it gave, which shows a change made in place


def checksum(model: Model) -> str:
    """The SHA-256 of the model's file, in hexadecimal. Its first eight digits serve as the model's identity.

    A loaded model keeps the checksum of its file, in whichever version that is. A changed model gets a new one.
    """
    return _digest(_body(model))


def model_text(model: Model) -> str:
    body = _body(model)
    text = json.dumps({**body, "checksum": _digest(body)}, indent=1, ensure_ascii=False, allow_nan=False) + "\n"
    text = re.sub(r"\[\n[-+.,\deE\s]+\]", lambda numbers: json.dumps(json.loads(numbers[0])), text)
    if len(text.encode()) >= MAX_BYTES:
        raise InputError(f"the model would take {len(text.encode())} bytes, and the limit is {MAX_BYTES}")
    return text


def save_model(model: Model, path: Path | str) -> None:
    """Write a model as JSON, whole or not at all. A model that was loaded is written in its own format version.

    Args:
        model: From `train` or `load_model`.
        path: The file to write or replace.

    Example:
        >>> pvsplit.save_model(model, "copy.json")
        >>> pvsplit.load_model("copy.json") == model
        True
    """
    write_whole(Path(path), model_text(model))


def parse_model(content: str | bytes) -> Model:
    try:
        body = json.loads(content)
        if not isinstance(body, dict) or body.get("format") != FORMAT:
            raise InputError(f'it lacks "format": "{FORMAT}", so `pvsplit train` did not write it')
        VERSIONS.version_of(body)  # A newer version may take its checksum in another way.
        if body.pop("checksum", None) != _digest(body):
            raise InputError("its checksum does not match, so it was edited or damaged; copy or train it again")
        fields = copy.deepcopy({key: value for key, value in body.items() if key != "format"})
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON ({error})") from None
    fields = VERSIONS.upgraded(fields)
    del fields["version"]
    model = parse_record(Model, fields)
    vars(model)[_ORIGIN] = _Origin(body, _digest(dataclasses.asdict(model)))
    return model


def load_model(path: Path | str) -> Model:
    """Read a model that this release or an earlier one wrote.

    Args:
        path: A file from `save_model` or `pvsplit train`.

    Raises:
        InputError: The file cannot be read, was edited or damaged, or comes from a newer release.

    Example:
        >>> round(pvsplit.load_model("model.json").site.latitude_deg, 1)
        47.5
    """
    return read_model(path)[0]


def read_model(path: Path | str) -> tuple[Model, bytes]:
    """A model with its file's content, from a single reading: a pipe gives it only once, and a file may change."""
    try:
        with Path(path).open("rb") as stream:
            content = stream.read(_MAX_READ_BYTES + 1)
        if len(content) > _MAX_READ_BYTES:
            raise InputError(f"it is far larger than a model's {MAX_BYTES // 1024} KiB")
        return parse_model(content), content
    except OSError as error:
        raise InputError(f"cannot read the model {path}: {error.strerror}") from None
    except InputError as error:
        raise type(error)(f"{path} is not a usable model: {error}") from None


def _body(model: Model) -> Document:
    fields, origin = dataclasses.asdict(model), vars(model).get(_ORIGIN)
    if isinstance(origin, _Origin) and origin.fields_digest == _digest(fields):
        return origin.body
    return {"format": FORMAT, "version": VERSION, **fields}


def _digest(body: Document) -> str:
    # Every number is read back as a float, since other JSON tools rewrite 1.0 as 1.
    plain = json.loads(json.dumps(body), parse_int=float)
    return hashlib.sha256(json.dumps(plain, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def rounded(part: Part, digits: int = 6) -> Part:
    """A part of a model with every number cut to significant digits, which keeps the file small and readable."""
    if isinstance(part, float):
        return cast(Part, float(f"{part:.{digits}g}"))
    if isinstance(part, tuple):
        return cast(Part, tuple(rounded(item, digits) for item in part))
    if dataclasses.is_dataclass(part) and not isinstance(part, type):
        fields = {field.name: rounded(getattr(part, field.name), digits) for field in dataclasses.fields(part)}
        return dataclasses.replace(part, **fields)
    return part
