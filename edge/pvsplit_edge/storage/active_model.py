"""The model in use, which follows its file. A new one is built off the cycle and then swapped in whole."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from threading import Lock

from pvsplit_edge.snapshot import ModelFacts
from pvsplit_edge.storage.state import Remembered, State
from pvsplit_shared.errors import InputError
from pvsplit_shared.estimator import Estimator
from pvsplit_shared.model import Model
from pvsplit_shared.model_file import checksum, load_model
from pvsplit_shared.model_slot import same_place
from pvsplit_shared.physics.sun import sun_vector
from pvsplit_shared.quality import Override


@dataclass(frozen=True)
class ActiveModel:
    model: Model
    checksum: str
    facts: ModelFacts
    estimator: Estimator
    stepping: Lock = field(default_factory=Lock)  # held during a step, so that no half-stepped state is saved
    predecessors: list["ActiveModel"] = field(default_factory=list)  # the one that it has yet to inherit from, if any

    def take_over(self) -> None:
        """Called just before a step, since the model before it may run on until then."""
        with self.stepping:
            if self.predecessors:
                with (earlier := self.predecessors.pop()).stepping:
                    self.estimator.inherit(earlier.estimator)

    def recall(self) -> Remembered:
        with self.stepping:
            return Remembered(self.checksum, self.estimator.memory, self.estimator.state)

    def cos_zenith(self, time_s: float) -> float:
        """The sine of the sun's elevation."""
        site = self.model.site
        latitude = math.radians(site.latitude_deg)
        return sun_vector(float(time_s), math.sin(latitude), math.cos(latitude), float(site.longitude_deg))[2]


class ModelWatcher:
    def __init__(self, path: Path, step_s: float, state: State) -> None:
        self._path, self._step_s, self._state = path, step_s, state
        self._seen: tuple[int, ...] | None = ()
        self._building = Lock()
        self._overrides: Mapping[str, Override] = {}
        self.active: ActiveModel | None = None
        self.refusal = ""
        self.reload_if_changed()

    def reload_if_changed(self) -> None:
        if _fingerprint(self._path) != self._seen:
            self.reload()

    def reload(self) -> None:
        with self._building:
            self._seen = _fingerprint(self._path)
            if self._seen == () and self.active is None:
                self.refusal = ""
                return
            try:
                if self._path.is_fifo():  # Reading it would wait for ever, and nothing would be saved meanwhile.
                    raise InputError(f"the model {self._path} is a pipe; use `pvsplit-edge model install`")
                model = load_model(self._path)
                if self.active is None or self.active.checksum != checksum(model):
                    self._activate(model)
            except InputError as error:
                self.refusal = f"{error}; " + (
                    f"{self.active.facts.id} stays in use" if self.active else "only logging"
                )
            else:
                self.refusal = ""

    def use_step(self, step_s: float) -> None:
        """A replay sets its own step."""
        if step_s != self._step_s:
            self._rebuild(step_s, self._overrides)

    def use_overrides(self, overrides: Mapping[str, Override]) -> None:
        self._rebuild(self._step_s, overrides)

    def _rebuild(self, step_s: float, overrides: Mapping[str, Override]) -> None:
        with self._building:
            self._step_s, self._overrides = step_s, overrides
            if self.active:
                self._activate(self.active.model)

    def _activate(self, model: Model) -> None:
        active, remembered = _build(model, self._step_s, self._overrides), self._state.recall()
        if remembered.model_checksum == active.checksum:
            if remembered.state:
                with suppress(InputError):  # At another step, or after an upgrade, the memory alone carries over.
                    active.estimator.state = remembered.state
            active.estimator.memory = remembered.memory  # After a crash it is the newer of the two.
        elif self.active and self.active.model is not model and same_place(self.active.model.site, model.site):
            self.active.take_over()  # if it never ran
            active.predecessors.append(self.active)
        self._state.adopt(model.capacity.kwp)
        self.active = active


def _build(model: Model, step_s: float, overrides: Mapping[str, Override]) -> ActiveModel:
    digest, site, training = checksum(model), model.site, model.training
    place = (site.latitude_deg, site.longitude_deg)
    facts = ModelFacts(digest[:8], model.capacity.kwp, *place, training.method, training.first, training.last)
    return ActiveModel(model, digest, facts, Estimator(model, step_s, overrides))


def _fingerprint(path: Path) -> tuple[int, ...] | None:
    """Empty if there is no file, and None if there is no telling."""
    try:
        facts = path.stat()
    except FileNotFoundError:
        return ()
    except OSError:
        return None
    return facts.st_ino, facts.st_size, facts.st_ctime_ns
