"""How the time to find leading eigenpairs grows with the dimension p. Prints a Markdown table."""

import argparse
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from sklearn.utils.extmath import randomized_svd
from threadpoolctl import threadpool_limits

from gigadenoise.covariance import nystrom_eigh, sample_covariance, uniform_subset

SAMPLES = 200
RANK = 10
DIMENSIONS = (100, 300, 1000, 3000, 10_000, 30_000, 100_000)
LARGEST_FOR_EIGH = 3000  # It takes p³ time and p² memory: 80 GB at the largest p.

Method = Callable[[np.ndarray], np.ndarray]


def by_nystrom(samples: np.ndarray) -> np.ndarray:
    return nystrom_eigh(samples, uniform_subset(samples.shape[1], RANK))[1]


def by_randomised_svd(samples: np.ndarray) -> np.ndarray:
    return randomized_svd(samples, RANK, random_state=0)[2].T


def by_eigh(samples: np.ndarray) -> np.ndarray:
    return np.linalg.eigh(sample_covariance(samples))[1][:, -RANK:]


METHODS = {"nystrom_eigh": by_nystrom, "randomised SVD": by_randomised_svd, "eigh": by_eigh}


def low_rank_samples(p: int) -> np.ndarray:
    """A signal of low rank, 20 dB over white noise."""
    rng = np.random.default_rng(p)
    signal = rng.normal(size=(SAMPLES, RANK)) @ rng.normal(size=(RANK, p))
    return rng.normal(signal, np.sqrt(RANK) / 10)


def seconds(method: Method, samples: np.ndarray, repeat_for: float) -> float:
    """The least CPU time of as many calls as fit in the period."""
    times: list[float] = []
    while not times or sum(times) < repeat_for:
        begun = time.process_time()
        method(samples)
        times.append(time.process_time() - begun)
    return min(times)


def variance_kept(method: Method, samples: np.ndarray) -> float:
    return float(np.sum((samples @ method(samples)) ** 2) / np.sum(samples**2))


def peak_megabytes(method: Method, samples: np.ndarray) -> float:
    tracemalloc.start()
    method(samples)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tiny run, to check the script")
    dimensions, repeat_for = (
        ((30, 100, 300), 0.01) if parser.parse_args().quick else (DIMENSIONS, 1)
    )
    threadpool_limits(1)

    print(
        f"CPU time in ms for {RANK} eigenpairs of {SAMPLES} samples (and the variance they keep)\n"
    )
    print("| p |", " | ".join(METHODS), "|\n" + "|---" * (1 + len(METHODS)) + "|")
    ours = []
    for p in dimensions:
        samples = low_rank_samples(p)
        cells = dict.fromkeys(METHODS, "–")
        for name, method in METHODS.items():
            if method is not by_eigh or p <= LARGEST_FOR_EIGH:
                taken = seconds(method, samples, repeat_for)
                cells[name] = f"{1000 * taken:,.2f} ({variance_kept(method, samples):.1%})"
                ours += [taken] if method is by_nystrom else []
        print(f"| {p:,} |", " | ".join(cells.values()), "|")

    # Fixed costs hide the growth at the smallest sizes.
    exponent = np.polyfit(np.log(dimensions[-5:]), np.log(ours[-5:]), 1)[0]
    print(
        f"\nFrom p = {dimensions[-5:][0]:,} to {p:,}, the time of nystrom_eigh grows as "
        f"p^{exponent:.2f}. At the end it allocates {peak_megabytes(by_nystrom, samples):,.1f} MB, "
        f"for {samples.nbytes / 1e6:,.1f} MB of samples."
    )


if __name__ == "__main__":
    main()
