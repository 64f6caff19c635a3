"""What a job does to each tile. Kernels are imported on use, so planning needs no Numba."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from gigadenoise._jobs.channels import channel_remarks, copied_channels
from gigadenoise._numerics import mosaics, type_limits
from gigadenoise._numerics.noise.model import NoiseModel, noise_of, with_channels
from gigadenoise._numerics.placed import Placed
from gigadenoise._numerics.settings import Settings
from gigadenoise._storage.image import ImageInfo
from gigadenoise._storage.masks import put_back_hidden, with_holes
from gigadenoise._tiling import Box, Part

if TYPE_CHECKING:
    from gigadenoise._numerics.bands.spectra import Spectra
    from gigadenoise._numerics.filtering import Filtering


class Halo(NamedTuple):
    """How far around a tile the pixels lie that its result depends on."""

    pixels: int = 0
    planes: int = 0
    along: str | None = None


@dataclass(frozen=True)
class Tile:
    """A tile with its halo."""

    pixels: np.ndarray
    """As (planes, channels, height, width), like a result."""
    area: Part
    """Where `pixels` lie in their stack."""
    part: Part
    plane: int
    """The number in the image of the part's first plane."""
    info: ImageInfo

    @classmethod
    def whole(cls, pixels: np.ndarray, info: ImageInfo) -> "Tile":
        """Pixels that stand for a whole stack."""
        shape = pixels.shape[-2], pixels.shape[-1]
        part = Part(Box(0, 0, *shape), shape, range(len(pixels)), len(pixels))
        return cls(pixels, part, part, 0, info)

    @property
    def core(self) -> np.ndarray:
        return self.pixels[self.part.within(self.area)]


class Operation(ABC):
    phase: ClassVar[str]
    """What the progress display calls it."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """All that decides the result, fit for JSON."""

    @abstractmethod
    def apply(self, tile: Tile, dtype: np.dtype) -> np.ndarray: ...

    def along(self, info: ImageInfo) -> str | None:
        """The axis on which a plane's result depends on its neighbours, if any."""
        return None

    def halo(self, info: ImageInfo) -> Halo:
        return Halo()

    def working_bytes(self, info: ImageInfo, planes: int, height: int, width: int) -> int:
        return np.dtype(float).itemsize * info.size("c") * height * width

    def remarks(self, info: ImageInfo) -> list[str]:
        """What the user should know that it does to this image, a sentence each."""
        return []

    def trial(self, info: ImageInfo, channels: int) -> "Operation":
        """This operation, ready to run on a test pattern."""
        return self


@dataclass(frozen=True)
class Convert(Operation):
    phase = "converting"

    def describe(self) -> dict[str, Any]:
        return {"operation": "convert"}

    def apply(self, tile: Tile, dtype: np.dtype) -> np.ndarray:
        from gigadenoise._numerics.casting import cast

        result = cast(tile.core, dtype)
        type_limits.require_same_values(tile.core, result)
        return result


@dataclass(frozen=True)
class AddNoise(Operation):
    sigma: float
    seed: int
    phase = "adding noise"

    def describe(self) -> dict[str, Any]:
        return {"operation": "add-noise", "sigma": self.sigma, "seed": self.seed}

    def apply(self, tile: Tile, dtype: np.dtype) -> np.ndarray:
        from gigadenoise._numerics.synthetic import add_noise

        [pixels] = tile.core
        result = add_noise(
            pixels,
            origin=tile.part.box.origin,
            plane=tile.plane,
            sigma=self.sigma,
            seed=self.seed,
            nodata=tile.info.nodata,
            alpha=tile.info.alpha,
            dtype=dtype,
        )
        return type_limits.mark_holes(tile.core, result[None], tile.info.nodata)


@dataclass(frozen=True)
class Denoise(Operation):
    settings: Settings
    noise: NoiseModel | str
    """A model, or the kind of model that is still to be fitted."""
    from_sigma: bool = field(default=False, compare=False)
    """Whether the user gave the model as `sigma`, which messages then speak of."""
    was_fitted: bool = field(default=False, compare=False)
    """Whether the model is this very image's."""
    spectra: "Spectra | None" = field(default=None, compare=False)
    """Of an image with many bands. They are fitted to it even where the noise is given."""
    phase = "denoising"

    def with_fitted(self, model: NoiseModel) -> "Denoise":
        return replace(self, noise=model, was_fitted=True)

    @property
    def model(self) -> NoiseModel:
        assert isinstance(self.noise, NoiseModel), "the noise has not been fitted"
        return self.noise

    def describe(self) -> dict[str, Any]:
        settings = dict(vars(self.settings))
        paper = vars(settings.pop("paper"))
        noise = self.noise if isinstance(self.noise, str) else self.noise.to_dict()
        geometry = paper if self.settings.recipe.has_geometry else {}
        return {"operation": "denoise", **settings, **geometry, "noise": noise}

    def along(self, info: ImageInfo) -> str | None:
        return settled(self.settings, info).along

    def halo(self, info: ImageInfo) -> Halo:
        from gigadenoise._numerics.denoisers.white import plane_halo
        from gigadenoise._numerics.window import halo

        settings = settled(self.settings, info)
        model = with_channels(self._or_white().model, info.size("c"))
        pixels = halo(settings, model, copied_channels(settings, info))
        return Halo(pixels, plane_halo(settings), settings.along)

    def working_bytes(self, info: ImageInfo, planes: int, height: int, width: int) -> int:
        from gigadenoise._numerics.memory import stack_bytes, working_bytes
        from gigadenoise._numerics.window import is_mosaic

        if along := self.along(info):
            known = self._or_white()
            tile = Part(Box(0, 0, height, width), info.plane_shape, range(planes), info.size(along))
            if is_mosaic(settled(self.settings, info), known.model):
                tile = tile.halved()
            return stack_bytes(tile, known.filtering(info), info.dtype)
        if self._known_settings(info).mosaic:
            return working_bytes(mosaics.CHANNELS, height // 2 + 1, width // 2 + 1, self.settings)
        return working_bytes(info.size("c"), height, width, self.settings)

    def _or_white(self) -> "Denoise":
        """Before the fit, the noise is taken to be plain."""
        return replace(self, noise=NoiseModel.white(1)) if isinstance(self.noise, str) else self

    def measuring(self) -> "Denoise":
        """The one whose `filtering` puts a sample in units of the noise, or nearly."""
        return replace(self, settings=replace(self.settings, strength=1, along=None))

    def filtering(self, info: ImageInfo) -> "Filtering":
        from gigadenoise._numerics.window import filtering_for

        copied = copied_channels(self.settings, info)
        return filtering_for(settled(self.settings, info), self.model, info.size("c"), copied)

    def apply(self, tile: Tile, dtype: np.dtype) -> np.ndarray:
        from gigadenoise._numerics.window import denoise_window

        planes = zip(
            tile.area.planes, with_holes(tile.pixels, tile.info, tile.area.box), strict=True
        )
        result = denoise_window(
            {z: Placed(pixels, *tile.area.box.origin) for z, pixels in planes},
            tile.part,
            settings=settled(self.settings, tile.info),
            noise=self.model,
            spectra=self.spectra,
            nodata=tile.info.nodata,
            copied=copied_channels(self.settings, tile.info),
            dtype=dtype,
        )
        put_back_hidden(result, tile.core, tile.info, tile.part.box)
        return type_limits.mark_holes(tile.core, result, tile.info.nodata)

    def remarks(self, info: ImageInfo) -> list[str]:
        is_saved = isinstance(self.noise, NoiseModel) and not self.from_sigma
        sigmas = self.model.sigma if is_saved and not noise_of(self.model).mosaic else ()
        return channel_remarks(self.settings, info, sigmas)

    def trial(self, info: ImageInfo, channels: int) -> "Denoise":
        return Denoise(
            replace(self._known_settings(info), skip_channels=()), NoiseModel.white(10.0, channels)
        )

    def _known_settings(self, info: ImageInfo) -> Settings:
        """As far as a job knows before its fit, so that all its steps get the same answer."""
        is_given = isinstance(self.noise, NoiseModel) and not self.was_fitted
        is_mosaic = info.mosaic or (is_given and noise_of(self.model).mosaic)
        return settled(self.settings, replace(info, mosaic=is_mosaic))


def settled(settings: Settings, info: ImageInfo) -> Settings:
    """The settings, with what they leave open and the image's metadata says."""
    if settings.along and info.size(settings.along) == 1:
        settings = replace(settings, along=None)
    tagged = info.mosaic and settings.recipe.uses_noise
    return replace(settings, mosaic=True) if settings.mosaic is None and tagged else settings
