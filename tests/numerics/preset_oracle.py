"""The fast, balanced and best presets in plain float64 NumPy, for one channel."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dctn, idctn

from gigadenoise._numerics.denoisers.local import scales


def wiener_filter(covariance, method, noise, stop, damping, most):
    """The filter L (LᵀL + damping I)⁻¹ Lᵀ and its rank, for a factor L of the signal."""
    signal = covariance - noise * np.eye(len(covariance))
    if method == "pca":
        values, vectors = np.linalg.eigh(signal)
        factor = vectors[:, values > stop] * np.sqrt(values[values > stop])
    else:
        factor = np.zeros((len(signal), 0))
        while signal.diagonal().max() > stop and factor.shape[1] < most:
            pivot = signal.diagonal().argmax()
            column = signal[:, pivot] / np.sqrt(signal[pivot, pivot])
            factor, signal = np.column_stack([factor, column]), signal - np.outer(column, column)
    rank = factor.shape[1]
    return factor @ np.linalg.solve(factor.T @ factor + damping * np.eye(rank), factor.T), rank


def is_chance(covariance, method, noise):
    if covariance.diagonal().max() <= 1.3:
        return True
    if method == "pca":
        return np.linalg.eigvalsh(covariance)[-1] < 3.2
    signal = covariance - noise * np.eye(36)
    return np.sum(signal[signal.diagonal().argmax()] ** 2) < 0.55


def local_pass(image, method, most, tilted):
    """Regions every 12 pixels from the corner. The rim that no region covers comes out as 0."""
    taper = np.sin(np.pi * (np.arange(16) + 0.5) / 16) ** 0.7
    window = np.outer(taper, taper) / (36 * taper.sum() ** 2)
    sums, weights = np.zeros_like(image), np.full_like(image, 1e-30)
    noise, stop, damping, *_ = scales._SHRINKAGE[method]
    shapes = [np.ones((21, 21)), *(np.indices((21, 21)) - 10)][: 3 if tilted else 1]
    trends = [sliding_window_view(shape, (16, 16)) for shape in shapes]
    for y in range(0, len(image) - 20, 12):
        for x in range(0, image.shape[1] - 20, 12):
            patches = sliding_window_view(image[y : y + 21, x : x + 21], (16, 16))
            fits = (np.sum(patches * t * window) / np.sum(t * t * window) * t for t in trends)
            mean = sum(fits).reshape(36, 256)
            matrix = patches.reshape(36, 256) - mean
            covariance = matrix @ matrix.T / 256
            gain, rank = wiener_filter(covariance, method, noise, stop, damping, 36)
            gain = np.eye(36) if rank > most else gain * (not is_chance(covariance, method, noise))
            if not tilted and np.mean((image[y : y + 21, x : x + 21] - mean[0, 0]) ** 2) < 1.11:
                gain = np.zeros((36, 36))
            estimates = (gain @ matrix + mean).reshape(6, 6, 16, 16)
            weight = window * 144 / (1 + gain.trace())
            for i, j in np.ndindex(6, 6):
                place = np.s_[y + i : y + i + 16, x + j : x + j + 16]
                sums[place] += weight * estimates[i, j]
                weights[place] += weight
    return sums / weights, weights


def reduce(image):
    return image.reshape(len(image) // 2, 2, -1, 2).sum((1, 3)) / 2


def enlarge(image):
    for _ in range(2):
        doubled = np.repeat(image, 2, 0)
        image = (np.roll(doubled, 1, 0) + 2 * doubled + np.roll(doubled, -1, 0)).T / 4
    return image / 2


def multiscale(image, method, level=0):
    most = scales._MOST_COARSE_RANK if level else 36
    fine, confidence = local_pass(image, method, most, tilted=level == 2)
    if level < 2:
        coarse, trust = multiscale(reduce(image), method, level + 1)
        fine += enlarge((coarse - reduce(fine)) * np.minimum(scales._TRUST * trust, 1))
    return fine, confidence


def nearest(guide, y, x, count, nearness):
    """Offsets of the best matches among the winners of each four offsets 16 apart."""
    candidates = sliding_window_view(guide[y - 16 : y + 23, x - 16 : x + 23], (8, 8))
    offsets = np.mgrid[-16:16, -16:16]
    distances = ((candidates - guide[y : y + 8, x : x + 8]) ** 2).sum((2, 3))
    distances += nearness * (offsets**2).sum(0)
    winners = np.tile(distances.reshape(2, 16, 2, 16).min((0, 2)), (2, 2))
    order = np.where(distances == winners, distances, np.inf).argsort(axis=None)
    return offsets.reshape(2, -1).T[order[:count]]


def filter_group(patches, pilots, plan, method):
    count, size, _ = patches.shape
    mean, pilot_mean = patches.mean(0), pilots.mean(0)
    centred, spread = (patches - mean).reshape(count, -1), (pilots - pilot_mean).reshape(count, -1)
    noise, stop, damping = getattr(plan, method)
    if method == "pca":
        noise *= (1 + size / np.sqrt(count)) ** 2
    gain, _ = wiener_filter(spread.T @ spread / count, method, noise, stop, damping, count)
    trace = gain.trace()
    flatness = plan.flat_trace / (plan.flat_trace + trace)
    mean_noise = (plan.mean_noise + plan.flat_noise * flatness) / count
    power = dctn(pilot_mean - pilot_mean.mean(), norm="ortho") ** 2
    kept = dctn(mean - mean.mean(), norm="ortho") * power / (power + mean_noise)
    level = mean.mean() + (pilot_mean.mean() - mean.mean()) * flatness
    estimates = (centred @ gain).reshape(patches.shape) + idctn(kept, norm="ortho") + level
    energies = np.sum(centred @ gain * centred, 1)
    penalties = (1 + plan.trace_penalty * trace) * (
        1 + plan.outlier_penalty * energies / (1 + trace)
    )
    return estimates, np.floor(4096 / penalties + 1)


def roughness(patch):
    trends = np.stack([np.ones((8, 8)), *np.indices((8, 8))]).reshape(3, 64).T
    return np.mean((patch.ravel() - trends @ np.linalg.lstsq(trends, patch.ravel())[0]) ** 2)


def refine(image, estimate, plan, method, margin=40):
    noisy, earlier = (np.pad(plane, margin, "symmetric") for plane in (image, estimate))
    pilot = earlier + plan.pilot_share * (noisy - earlier)
    guide = earlier + plan.guide_share * (noisy - earlier)
    sums, weights = np.zeros_like(noisy), np.full_like(noisy, 1e-30)
    rows, columns = ([i + margin for i in range(-5, n) if i % 4 == plan.phase] for n in image.shape)
    for y in rows:
        for x in columns:
            bar = [[0, 2], [2, 1]][(y - margin) // 4 % 2][(x - margin) // 4 % 2]
            if roughness(earlier[square := np.s_[y : y + 8, x : x + 8]]) <= plan.roughnesses[bar]:
                sums[square] += int(1 + 4096 * plan.inertia) * earlier[square]
                weights[square] += int(1 + 4096 * plan.inertia)
                continue
            kind = sum(guide[y : y + 8, x : x + 8].var() > bar for bar in plan.contrasts)
            size = plan.sizes[kind]
            corners = nearest(guide, y, x, plan.members[kind], plan.nearness) + np.array([y, x])
            places = [np.s_[i : i + size, j : j + size] for i, j in corners + (8 - size) // 2]
            patches, pilots = (np.stack([plane[p] for p in places]) for plane in (noisy, pilot))
            results = filter_group(patches, pilots, plan, method)
            for place, patch, weight in zip(places, *results, strict=True):
                sums[place] += weight * patch
                weights[place] += weight
    result = (sums / weights)[margin:-margin, margin:-margin]
    return result + plan.carry * (estimate - result)


def fast(image, method, margin=96):
    """The margin is a multiple of the coarsest grid's 48 pixels; the sides, of 4."""
    padded = np.pad(image.astype(np.float64), margin, "symmetric")
    return multiscale(padded, method)[0][margin:-margin, margin:-margin]
