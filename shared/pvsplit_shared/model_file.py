"""The model as a file: small, readable JSON with a format version and a checksum."""

import dataclasses
import hashlib
import json
import re
from pathlib import Path
from typing import Any, TypeVar, cast

from pvsplit_shared.errors import InputError
from pvsplit_shared.files import write_whole
from pvsplit_shared.model import Model
from pvsplit_shared.records import parse_record

Part = TypeVar("Part")

FORMAT = "pvsplit-model"
VERSION = 1
MAX_BYTES = 32 * 1024
_MAX_READ_BYTES = 32 * MAX_BYTES  # room for a file that an editor has indented or re-encoded


def checksum(model: Model) -> str:
    """The model's SHA-256 in hexadecimal. Its first eight digits serve as the model's identity."""
    return _digest(_body(model))


def model_text(model: Model) -> str:
    body = _body(model)
    text = json.dumps({**body, "checksum": _digest(body)}, indent=1, ensure_ascii=False, allow_nan=False) + "\n"
    text = re.sub(r"\[\n[-+.,\deE\s]+\]", lambda numbers: json.dumps(json.loads(numbers[0])), text)
    if len(text.encode()) >= MAX_BYTES:
        raise InputError(f"the model would take {len(text.encode())} bytes, and the limit is {MAX_BYTES}")
    return text


def save_model(model: Model, path: Path | str) -> None:
    write_whole(Path(path), model_text(model))


def parse_model(content: str | bytes) -> Model:
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'it lacks "format": "{FORMAT}", so `pvsplit train` did not write it')
    if (version := document.get("version")) != VERSION:
        cure = "upgrade pvsplit" if isinstance(version, int) and version > VERSION else "copy or train it again"
        raise InputError(f"its format version is {version!r}, and this release reads {VERSION}; {cure}")
    stated = document.pop("checksum", None)
    model = parse_record(Model, {key: value for key, value in document.items() if key not in ("format", "version")})
    if stated != _digest(document):
        raise InputError("its checksum does not match, so it was edited or damaged; copy or train it again")
    return model


def load_model(path: Path | str) -> Model:
    try:
        with Path(path).open("rb") as stream:
            content = stream.read(_MAX_READ_BYTES + 1)
        if len(content) > _MAX_READ_BYTES:
            raise InputError(f"it is far larger than a model's {MAX_BYTES // 1024} KiB")
        return parse_model(content)
    except OSError as error:
        raise InputError(f"cannot read the model {path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path} is not a usable model: {error}") from None


def _body(model: Model) -> dict[str, Any]:
    return {"format": FORMAT, "version": VERSION, **dataclasses.asdict(model)}


def _digest(body: dict[str, Any]) -> str:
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
