"""What the variants share: a name, an identity and a record, all made from their settings."""

import hashlib
import json
from typing import Any, Self

import xarray as xr

from ..agents import Variant
from ..support.arrays import DIGEST_LENGTH

SETTINGS = "variant_settings"  # the attribute from which a variant is made again


class Described(Variant):
    """A frozen dataclass whose fields are its settings."""

    def _keep(self, **checked: object) -> None:
        """Replace the fields by their checked forms. This is for `__post_init__` alone."""
        for name, value in checked.items():
            object.__setattr__(self, name, value)  # as a frozen dataclass sets its own fields

    @property
    def settings(self) -> dict[str, Any]:
        """The settings, in forms that JSON can hold."""
        return dict(vars(self))

    @classmethod
    def restore(cls, settings: dict[str, Any], run: xr.Dataset) -> Self:
        """The variant that recorded these settings in a run."""
        return cls(**settings)

    @property
    def name(self) -> str:
        """The class and its settings, such as `Network(links=3, homophily=0)`."""
        told = ", ".join(f"{n}={_shown(v)}" for n, v in self.settings.items() if v is not None)
        return f"{type(self).__name__}({told})"

    @property
    def attributes(self) -> dict[str, object]:
        """The name, and the settings as JSON, from which `stored` makes the variant again."""
        return {"variant": self.name, SETTINGS: json.dumps(self.settings)}

    @property
    def fingerprint(self) -> str:
        """A digest of the attributes."""
        return hashlib.sha256(repr(self.attributes).encode()).hexdigest()[:DIGEST_LENGTH]

    def __repr__(self) -> str:
        return self.name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Described) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)


def _shown(value: object) -> str:
    """A setting as it stands in a variant's name."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, dict):
        return f"<{', '.join(f'{n} {v}' for n, v in value.items() if v is not None)}>"
    return repr(value).removesuffix(".0")
