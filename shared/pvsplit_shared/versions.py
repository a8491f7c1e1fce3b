"""How a stored format grows: an old file is migrated one version at a time, and a newer one is refused."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from pvsplit_shared.errors import InputError

Document = dict[str, Any]  # parsed JSON or TOML
Migration = Callable[[Document], Document]


class NewerVersion(InputError):
    """A later release wrote the file. It is not damaged, so nothing may replace it or delete it."""


@dataclass(frozen=True)
class Format:
    """A stored format, as the path from its version 1 to the present one.

    To change a format, append a migration. It gets a shallow copy of a document of the version before, which may be
    malformed, and returns the next version's. The key `version` is set for it.
    """

    migrations: tuple[Migration, ...] = ()
    version_is_optional: bool = False  # in files that people write, where its absence means 1

    @property
    def version(self) -> int:
        """The version that this release writes."""
        return len(self.migrations) + 1

    def version_of(self, document: object) -> int:
        """The document's version, if this release can read it."""
        if not isinstance(document, Mapping):
            raise InputError("the top level must be a table of keys")
        stated = document.get("version", 1 if self.version_is_optional else None)
        if stated is None:
            raise InputError("the key 'version' is missing")
        # Some JSON tools know only floats.
        version = int(stated) if type(stated) is float and stated.is_integer() else stated
        if type(version) is not int or version < 1:
            raise InputError(f"version must be a whole number from 1 to {self.version}, not {stated!r:.60}")
        if version > self.version:
            raise NewerVersion(
                f"its format version is {version!r:.20}, and this release reads up to {self.version}; upgrade pvsplit"
            )
        return version

    def upgraded(self, document: Mapping[str, Any]) -> Document:
        """The document in the present version. The argument is left as it is."""
        first = self.version_of(document)
        upgraded = dict(document)
        for version, migrate in enumerate(self.migrations[first - 1 :], first):
            try:
                upgraded = {**migrate(upgraded), "version": version + 1}
            except InputError:
                raise
            except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
                raise InputError(f"it is not laid out as version {version} is ({error!r:.80})") from error
        return upgraded
