"""The page: one file that asks nothing of the network."""

import base64
import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources

import jinja2

from gigadenoise._numerics.presets import PRESETS
from gigadenoise._numerics.settings import Settings
from gigadenoise._preview.gallery import Gallery, png_uri, range_of
from gigadenoise._preview.noise import NoiseSection
from gigadenoise._preview.study import Study
from gigadenoise._wording import counted, rounded, sizes

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_UNSHOWABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


@dataclass(frozen=True)
class Advice:
    """What the page says beside the study."""

    title: str
    preset: str
    """The one that is shown first."""
    commands: Mapping[str, str]
    threads: int
    warnings: Sequence[str]


def render(study: Study, advice: Advice) -> str:
    gallery, script = Gallery(study), _source("page.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return _templates.get_template("page.html").render(
        study=study,
        advice=advice,
        info=study.source.info,
        gallery=gallery,
        noise=NoiseSection(study, range_of(gallery.before)),
        purposes={name: _purpose(name, settings) for name, settings in study.tried.items()},
        times={preset: one.seconds(advice.threads) for preset, one in study.estimates.items()},
        policy=f"{_POLICY}; script-src 'sha256-{digest}'",
        script=script,
        style=_source("page.css"),
    )


def _purpose(name: str, settings: Settings) -> str:
    if name not in PRESETS:
        return f"{settings.preset}, with the neighbouring planes along {settings.along}"
    rounds = counted(len(settings.recipe.stack_rounds), "round")
    return f"Along {settings.along}, in {rounds}" if settings.along else settings.recipe.purpose


def duration(seconds: float) -> str:
    """No more digits than an estimate deserves."""
    if seconds < 1:
        return f"{seconds:.1f} s" if seconds >= 0.1 else "under 0.1 s"
    for unit, size, limit in (("s", 1, 99), ("min", 60, 99), ("h", 3600, 72)):
        if seconds / size < limit:
            return f"{seconds / size:.2g} {unit}"
    return f"{seconds / 86400:,.0f} days"


def _source(name: str) -> str:
    return (resources.files(__package__) / "templates" / name).read_text("utf-8")


def _showable(value: object) -> object:
    """A file's name may hold control characters, and bytes that are no text."""
    return value if hasattr(value, "__html__") else _UNSHOWABLE.sub("\ufffd", str(value))


_templates = jinja2.Environment(
    loader=jinja2.FunctionLoader(_source),
    autoescape=True,
    finalize=_showable,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters |= {"duration": duration, "png_uri": png_uri, "rounded": rounded, "sizes": sizes}
