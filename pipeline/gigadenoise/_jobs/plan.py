"""A job that has been checked and is ready to run, as data that pickles small."""

import json
from dataclasses import dataclass, field
from typing import Any

from gigadenoise._declaring import declared
from gigadenoise._jobs.operations import Operation
from gigadenoise._options import Output
from gigadenoise._storage.companions.found import Companions
from gigadenoise._storage.image import Image, ImageInfo
from gigadenoise._storage.metadata.embedded import to_json
from gigadenoise._storage.store.target import Target

_STORED_AS = [name for name, option in declared(Output).items() if option.in_identity]


@dataclass(frozen=True)
class Plan:
    operation: Operation
    source: Image
    reference: Image | None
    data_range: float | None
    target: Target
    info: ImageInfo
    """The result without its pixels."""
    output: Output
    identity: dict[str, Any]
    """All that decides the result. A job resumes only the work of an equal one."""
    dropped: tuple[str, ...]
    companions: Companions = field(default_factory=Companions)
    """The labels and tables that the result is given."""

    @property
    def inputs(self) -> dict[str, Image]:
        """The images to read, by role."""
        return {"source": self.source} | ({"reference": self.reference} if self.reference else {})


def identify(plan: Plan) -> dict[str, Any]:
    """What becomes the plan's `identity`. It reads from the images' storage."""
    info = plan.info
    identity = {
        **plan.operation.describe(),
        "source": plan.source.fingerprint(),
        "reference": plan.reference.fingerprint() if plan.reference else None,
        "data_range": plan.data_range,
        "axes": "".join(info.dims),
        "shape": info.shape,
        "dtype": info.dtype.name,
        "nodata": None if info.nodata is None else str(float(info.nodata)),
        **{name: getattr(plan.output, name) for name in _STORED_AS},
    }
    return json.loads(json.dumps(to_json(identity)))  # As it will be when it is read back.
