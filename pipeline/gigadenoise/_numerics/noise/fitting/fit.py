"""Fit a noise model to a sample of windows."""

import functools
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from gigadenoise._errors import InputError
from gigadenoise._numerics import mosaics
from gigadenoise._numerics.noise.channel import (
    KINDS,
    TRAITS,
    ChannelNoise,
    Component,
    ImageNoise,
    Traits,
)
from gigadenoise._numerics.noise.fitting.channel import ChannelFit, stabilised
from gigadenoise._numerics.noise.fitting.shape.quantisation import noise_floor
from gigadenoise._numerics.noise.fitting.shape.sharing import shared_directions
from gigadenoise._numerics.noise.fitting.unevenness import spread_of
from gigadenoise._numerics.noise.model import NoiseModel

_WEAKEST_COMPONENT = 0.1
_UNSEEN_SPREAD = 1.25
"""A sample of windows may have missed places this much calmer or noisier than any that it has."""


def fit_noise(
    windows: Sequence[np.ndarray],
    *,
    kind: str = "auto",
    nodata: float | None = None,
    copied: Collection[int] = (),
    mosaic: bool | None = None,
    destriped: bool = False,
) -> NoiseModel:
    """Fit each channel of (c, h, w) windows. One that is copied or shows no noise gets 0.

    The windows start on even rows and columns. If `destriped`, stripes are not counted as noise.
    """
    if kind not in KINDS:
        raise InputError(f"noise is {kind!r}; choose one of {', '.join(KINDS)}.")
    if len(copied) == len(windows[0]):
        return NoiseModel.white(0, len(copied))
    if mosaic is None:
        mosaic = mosaics.shows_in(windows)
    traits = TRAITS[kind]
    if mosaic:  # A sensor's own pixels share no noise. What its four planes share is the scene.
        windows = [mosaics.split(window) for window in windows]
        traits = traits._replace(correlated=bool(traits.correlated))
    fitted = [channel for channel in range(len(windows[0])) if channel not in copied]
    floor = functools.cache(lambda: noise_floor([w[fitted] if copied else w for w in windows]))
    fit = ChannelFit((), nodata, traits, floor, destriped)
    channels = _channels(windows, fitted, fit)
    components = () if fit.traits.correlated is False else _components(windows, channels, fit)
    if len(windows) > 1:
        channels = [_widened(noise) for noise in channels]
    return NoiseModel(ImageNoise(tuple(channels), components, mosaic))


def _channels(
    windows: Sequence[np.ndarray], fitted: list[int], fit: ChannelFit
) -> list[ChannelNoise]:
    fits = {c: replace(fit, planes=[w[c] for w in windows]) for c in fitted}
    noises = {c: each.noise() for c, each in fits.items()}
    any_coloured = any(noise.grain for noise in noises.values())
    for c, noise in noises.items():
        if any_coloured and not noise.grain:
            noises[c] = replace(fits[c], has_coloured_sibling=True).noise()
        if not noises[c].sigma:  # Compression can leave nothing at all in the calm blocks.
            noises[c] = ChannelNoise(fit.floor())
    return [noises.get(c, ChannelNoise(0.0)) for c in range(len(windows[0]))]


def _widened(noise: ChannelNoise) -> ChannelNoise:
    if noise.spread is None:
        return noise
    low, high = noise.spread
    return replace(noise, spread=spread_of(low / _UNSEEN_SPREAD, high * _UNSEEN_SPREAD))


def _components(
    windows: Sequence[np.ndarray], channels: list[ChannelNoise], fit: ChannelFit
) -> tuple[Component, ...]:
    """The independent parts of noise that the channels share; none if they share none."""
    noisy = {index: channel.sigma for index, channel in enumerate(channels) if channel.sigma}
    directions = shared_directions(windows, noisy, fit.nodata)
    if directions is None:
        return ()
    planes = [np.array([stabilised(w[c], channels[c], fit.nodata) for c in noisy]) for w in windows]
    floor = fit.floor() / float(np.mean(list(noisy.values())))
    traits = Traits(correlated=fit.traits.correlated)
    # The fit finds the calmest places' level, which levelling will have made 1.
    calmest = float(np.mean([(channels[c].spread or (1,))[0] for c in noisy]))
    components = []
    for number, direction in enumerate(directions.round(7)):
        parts = [np.einsum("c,chw->hw", direction, each) for each in planes]
        noise = ChannelFit(
            parts, None, traits, lambda: floor, fit.destriped, is_hue=number > 0
        ).noise()
        sigma = max(noise.sigma / calmest, 0 if noise.grain else floor, _WEAKEST_COMPONENT)
        grain = noise.grain if noise.sigma / calmest > _WEAKEST_COMPONENT else None
        components.append(Component(tuple(direction.tolist()), sigma, grain))
    return tuple(components)
