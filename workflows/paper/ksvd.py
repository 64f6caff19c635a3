"""The K-SVD denoiser of Elad and Aharon, as a baseline, over scikit-learn's sparse coder."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.linear_model import orthogonal_mp_gram

PATCH = 8
ATOMS_PER_AXIS = 16
ROUNDS = 10
TRAINING_PATCHES = 10_000
NOISE_GAIN = 1.15  # Coding stops at a residual of this many sigmas a pixel.
FIDELITY = 30  # The noisy image's weight in the result, times sigma, for pixels of 0 to 255.


def overcomplete_dct() -> np.ndarray:
    """The first dictionary: one atom in each row."""
    waves = np.cos(np.outer(np.arange(ATOMS_PER_AXIS), np.arange(PATCH)) * np.pi / ATOMS_PER_AXIS)
    waves[1:] -= waves[1:].mean(axis=1, keepdims=True)
    atoms = np.kron(waves, waves)
    return atoms / np.linalg.norm(atoms, axis=1, keepdims=True)


def encode(patches: np.ndarray, atoms: np.ndarray, tolerance: float) -> np.ndarray:
    """Orthogonal matching pursuit, until each squared residual is under the tolerance."""
    energies = np.sum(patches**2, axis=1)
    codes, busy = np.zeros((len(patches), len(atoms))), energies > tolerance
    if busy.any():
        codes[busy] = orthogonal_mp_gram(
            atoms @ atoms.T, atoms @ patches[busy].T, tol=tolerance, norms_squared=energies[busy]
        ).T
    return codes


def train(patches: np.ndarray, tolerance: float) -> np.ndarray:
    atoms = overcomplete_dct()
    for _ in range(ROUNDS):
        codes = encode(patches, atoms, tolerance)
        residuals = patches - codes @ atoms
        for k in np.flatnonzero(codes.any(axis=0)):
            users = np.flatnonzero(codes[:, k])
            errors = residuals[users] + np.outer(codes[users, k], atoms[k])
            atoms[k] = np.linalg.svd(errors, full_matrices=False)[2][0]
            residuals[users] = errors - np.outer(errors @ atoms[k], atoms[k])
    return atoms


def denoise(noisy: np.ndarray, sigma: float) -> np.ndarray:
    windows = sliding_window_view(noisy.astype(float), (PATCH, PATCH))
    patches = windows.reshape(-1, PATCH**2)
    means = patches.mean(axis=1, keepdims=True)
    patches, tolerance = patches - means, (NOISE_GAIN * sigma * PATCH) ** 2
    atoms = train(np.random.default_rng(0).permutation(patches)[:TRAINING_PATCHES], tolerance)
    estimates = (encode(patches, atoms, tolerance) @ atoms + means).reshape(windows.shape)
    sums, weights = noisy * (FIDELITY / sigma), np.full(noisy.shape, FIDELITY / sigma)
    for y, x in np.ndindex(PATCH, PATCH):
        covered = np.s_[y : y + len(windows), x : x + windows.shape[1]]
        sums[covered] += estimates[:, :, y, x]
        weights[covered] += 1
    return sums / weights
