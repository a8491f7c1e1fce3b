import copy
import json
import pickle
import random
from contextlib import suppress
from dataclasses import replace

import pytest

from pvsplit_shared import model_file
from pvsplit_shared.errors import InputError
from pvsplit_shared.estimator import Estimator
from pvsplit_shared.model_file import checksum, load_model, model_text, parse_model
from pvsplit_shared.versions import Format
from tests.support.sites import RELEASED_MODEL

TEXT = RELEASED_MODEL.read_text(encoding="utf-8")


def resealed(document):
    """With a true checksum, so that the schema alone must refuse it."""
    body = {key: value for key, value in document.items() if key != "checksum"}
    return json.dumps({**body, "checksum": model_file._digest(body)})


def edited(old, new):
    return resealed(json.loads(TEXT.replace(old, new)))


def test_a_version_1_file_keeps_its_identity_and_its_meaning():
    model = load_model(RELEASED_MODEL)
    assert checksum(model) == json.loads(TEXT)["checksum"]
    assert parse_model(model_text(model)) == model
    assert len(TEXT.encode()) < 32 * 1024
    assert Estimator(model, 60).step(1_750_505_400.0, -20.0, 750.0, 20.0).pv_model_kw == pytest.approx(23.051, abs=1e-3)


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n").encode(),
        json.dumps(json.loads(TEXT), sort_keys=True, indent=8).encode(),
        TEXT.replace(".0,", ",").encode(),
        json.dumps(json.loads(TEXT, parse_int=float)).encode(),
    ],
    ids=["marked", "utf-16", "windows", "reordered", "whole numbers", "only floats"],
)
def test_saving_it_again_with_another_tool_does_no_harm(saved):
    assert parse_model(saved) == parse_model(TEXT)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "not valid JSON"),
        (TEXT[:2000], "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ("[1]", "did not write it"),
        (" " * 2_000_000, "far larger"),
        (TEXT.replace('"version": 1', '"version": 99'), "version is 99.*upgrade"),
        (TEXT.replace("47.50685", "47.6"), "checksum"),
        (edited("47.50685", "NaN"), "latitude_deg must be a number"),
        (edited("47.50685", "147.5"), "latitude"),
        (edited('"alpha_kwp": [', '"alpha_kwp": [1, '), "alpha_kwp must hold 21 items, not 22"),
        (edited('"alpha_kwp": [', '"alpha_kwp": [-1, '), r"alpha_kwp\[0\] must be from 0"),
        (edited('"trust"', '"trsut"'), "did you mean 'trust'"),
    ],
    ids=lambda value: value[:24],
)
def test_a_broken_model_is_refused_with_its_cause(tmp_path, content, cause):
    (tmp_path / "m.json").write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=f"m.json is not a usable model: .*{cause}"):
        load_model(tmp_path / "m.json")


def test_fuzzed_bytes_are_refused_or_change_nothing():
    chance, model = random.Random(0), parse_model(TEXT)
    for _ in range(300):
        content = bytearray(TEXT.encode())
        at = chance.randrange(len(content))
        content[at : at + chance.choice([0, 1, 40])] = chance.randbytes(chance.choice([0, 1, 3]))
        with suppress(InputError):
            assert parse_model(bytes(content)) == model


def test_fuzzed_fields_are_refused_or_safe_to_run():
    chance, original, accepted = random.Random(1), json.loads(TEXT), 0
    for _ in range(400):
        parent = document = copy.deepcopy(original)
        key = chance.choice(["site", "plant", "plant", "fusion", "fusion", "capacity", "training"])
        while isinstance(parent[key], dict | list) and parent[key] and chance.random() < 0.85:
            parent = parent[key]
            key = chance.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
        parent[key] = chance.choice([None, True, 0, 1, -1, 1e-30, 1e30, 10**400, "1", [], [[]], {}, [0.5]])
        if chance.random() < 0.2:
            del parent[key]
        with suppress(InputError):
            estimate = Estimator(parse_model(resealed(document)), 60).step(1_750_505_400.0, -20.0, 750.0, 20.0)
            assert 0 <= estimate.pv_low_kw <= estimate.pv_kw <= estimate.pv_high_kw
            accepted += 1
    assert 20 < accepted < 200


def test_a_file_that_leaves_out_a_field_keeps_its_identity_as_it_would_when_a_field_is_added():
    document = json.loads(TEXT)
    del document["training"]["warnings"]
    text = resealed(document)
    model = parse_model(text)
    for kept in (model, parse_model(model_text(model)), copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert checksum(kept) == json.loads(text)["checksum"]


def test_a_changed_model_gets_a_new_identity():
    original = parse_model(TEXT)
    moved, annotated = replace(original, site=replace(original.site, altitude_m=1.0)), parse_model(TEXT)
    annotated.training.parameters["note"] = "changed in place"
    for changed in (moved, annotated):
        saved = parse_model(model_text(changed))
        assert saved == changed
        assert checksum(saved) == checksum(changed) != checksum(original)


def test_a_migration_keeps_the_identity_and_never_sees_a_damaged_file(monkeypatch):
    seen = []

    def migrate(document):
        seen.append(document)
        document["site"]["altitude_m"] = 7.0
        return document

    monkeypatch.setattr(model_file, "VERSIONS", Format((*model_file.VERSIONS.migrations, migrate)))
    with pytest.raises(InputError, match="checksum"):
        parse_model(TEXT.replace("47.50685", "47.6"))
    assert not seen
    model = parse_model(TEXT)
    assert model.site.altitude_m == 7
    assert json.loads(model_text(model)) == json.loads(TEXT)
