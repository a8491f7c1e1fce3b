"""Damaged files give sound measurements or a clean refusal, and nothing else."""

import gzip
import io
import os
import random
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest

from pvsplit_shared.errors import InputError
from pvsplit_trainer.readers.formats.catalogue import known_layouts
from tests.trainer.readers import downloads
from tests.trainer.readers.samples import TZ, plain
from tests.trainer.readers.test_clues import SHAPES
from tests.trainer.readers.test_documents import zipped
from tests.trainer.readers.test_exports import METERS, SITE, STATIONS
from tests.trainer.readers.test_steps import history

ROUNDS = int(os.environ.get("PVSPLIT_FUZZ_ROUNDS", "12"))
PIECES = [
    *(
        b"",
        b"\0",
        b"\n",
        b"\r",
        b'"',
        b",",
        b";",
        b"\t",
        b" ",
        b"\xff",
        b"-",
        b".",
        b":",
        b"#",
        b"\x1b[0m",
        b"\xc2\xb2",
    ),
    *(
        b"0",
        b"1e308",
        b"-1e308",
        b"1e-320",
        b"inf",
        b"nan",
        b"9" * 30,
        b"24:00",
        b"99",
        "٣".encode(),
        b"+25:00",
        b" kW",
    ),
    *(b"9999-12-31T23:59:59Z", b"0001-01-01", b"2099-01-01 00:00", b"time", b"p_kw", b"Import (kWh)", b"Battery (W)"),
]


def binary(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue(), *TZ


OTHERS = {
    "plain": lambda: (plain(SITE),),
    "history": lambda: (history(SITE),),
    "gzip": lambda: (gzip.compress(plain(SITE).encode(), mtime=0),),
    "zip": lambda: (zipped({"a.csv": plain(SITE[:50])}, zipfile.ZIP_STORED),),
    "parquet": lambda: binary(lambda file: SITE[:50].to_parquet(file, compression=None)),
    "workbook": lambda: binary(SITE[:50].tz_localize(None).to_excel),
}
LAYOUTS = OTHERS | {layout.__name__: layout for layout in METERS + STATIONS}
DOWNLOADS = {name: lambda name=name: getattr(downloads, name.replace("-", "_"))()[1:] for name in known_layouts()}
DOWNLOADS |= {shape.__name__: lambda shape=shape: (shape(), *TZ) for shape in SHAPES}


def damaged(content, chance):
    if chance.random() < 0.5:
        content = b"".join(content.splitlines(True)[: chance.choice([2, 3, 4, 6, 9, 60])])
    for _ in range(chance.choice([1, 1, 2, 5, 20])):
        lines = content.splitlines(True) or [b""]
        at = chance.randrange(min(len(content), chance.choice([100, 400, 10**9])) + 1)
        word = chance.choice(re.findall(rb"[^,;\n]+|.", content[:600]) or [b"x"])
        content = chance.choice(
            [
                content[:at] + chance.choice(PIECES) + content[at + chance.choice([0, 1, 8]) :],
                content[:at] + chance.randbytes(2) + content[at + 2 :],
                content.replace(word, chance.choice(PIECES), chance.choice([1, 1, 3, -1])),
                content + chance.choice(lines),
                b"".join(lines[:1] + chance.sample(lines[1:], chance.randint(0, len(lines) - 1))),
                content[: len(content) - chance.randrange(30)],
            ]
        )
    return content


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", LAYOUTS)
def test_damage_gives_sound_data_or_a_clean_refusal(desk, name):
    content, *options = LAYOUTS[name]()
    content = content.encode() if isinstance(content, str) else content
    rest = SITE.drop(columns="p_kw") if LAYOUTS[name] in METERS else SITE[["p_kw"]]
    files = ["export.csv"] + [desk.write("rest.csv", plain(rest))] * (name not in OTHERS)
    for seed in range(ROUNDS):
        desk.write("export.csv", damaged(content, random.Random(f"{name} {seed}")))
        assert_sound_or_refused(desk, [*files, *options], seed)


@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")  # pvlib leaves a damaged file open
@pytest.mark.parametrize("name", DOWNLOADS)
def test_damage_to_a_known_layout_or_a_shape(desk, name):
    content, *options = DOWNLOADS[name]()
    first, *others = desk.write_all(content)
    whole = Path(first).read_bytes()
    for seed in range(ROUNDS // 4):
        desk.write(first, damaged(whole, random.Random(f"{name} {seed}")))
        assert_sound_or_refused(desk, [first, *others, *options], seed, needs_meter=False)


def assert_sound_or_refused(desk, words, seed, needs_meter=True):
    try:
        data = desk.read(*words, fallback_step_s=900 if seed % 2 else None, needs_meter=needs_meter)
    except InputError as refusal:
        assert str(refusal).isprintable(), seed
        return
    assert desk.notes.replace("\n", "").isprintable(), seed
    assert len(data) and 1 <= data.step_s <= 3600, seed
    assert np.diff(data.time_s).min(initial=np.inf) >= data.step_s - 1e-3, seed
    assert not np.isinf(data.frame.to_numpy()).any(), seed
