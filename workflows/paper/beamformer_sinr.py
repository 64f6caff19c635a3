"""Beamformer SINR against the number of snapshots, and why Nyström trails projection."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import xarray as xr
from experiment import decibels, make_parser, positive, report, start, table
from matplotlib.figure import Figure
from scenario import SENSORS, SNAPSHOT_COUNTS, SOURCES, array_at

from gigadenoise import beamforming, covariance

SNRS = (-10, 10, 30)
PUBLISHED_GAPS = ("0.4 to 1.6", "0.06 to 1.4", "under 0.15")
ARRAYS = [array_at(snr) for snr in SNRS]
STEERING = ARRAYS[0].steering

PAPER_METHODS = ("sample", "Ledoit-Wolf", "projection", "Nyström")
GREEDY, DOUBLED = "Nyström, greedy", f"Nyström, {2 * SOURCES} sensors"
METHODS = (*PAPER_METHODS, GREEDY, DOUBLED)
MEASURES = ("measured", "expected")

Average = Callable[[xr.DataArray], xr.DataArray]
AVERAGES: dict[str, Average] = {
    "mean of the ratios": lambda ratios: decibels(ratios.mean("trial", skipna=False)),
    "mean of the decibels": lambda ratios: decibels(ratios).mean("trial", skipna=False),
    "median": lambda ratios: decibels(ratios.median("trial", skipna=False)),
}
MEAN = AVERAGES["mean of the ratios"]


def condensed(rows: np.ndarray) -> np.ndarray:
    """No more rows than columns, with the same sample covariance.

    All but Ledoit-Wolf depend on nothing else, so they give the same result from these, sooner.
    """
    count, columns = rows.shape
    if count < 2 * columns:
        return rows
    return np.linalg.cholesky(covariance.sample_covariance(rows)).T * np.sqrt(columns)


def received(parts: np.ndarray, power: float) -> np.ndarray:
    """Snapshots, from the unwanted part with a wanted signal of power 1 in a last column."""
    return parts[:, :-1] + parts[:, -1:] * (np.sqrt(power) * STEERING[0])


def beamformers(
    snapshots: np.ndarray, short: np.ndarray, sensors: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    wanted = STEERING[0]
    if len(snapshots) >= SENSORS:
        yield "sample", beamforming.sample_beamformer(short, wanted)
    yield "Ledoit-Wolf", beamforming.ledoit_wolf_beamformer(snapshots, wanted)
    yield "projection", beamforming.projection_beamformer(short, wanted, SOURCES)
    greedy = covariance.greedy_subset(short, SOURCES)
    for name, indices in (("Nyström", sensors[:SOURCES]), (GREEDY, greedy), (DOUBLED, sensors)):
        yield name, beamforming.nystrom_beamformer(short, wanted, indices)


def run_trial(seed: int, counts: Sequence[int]) -> tuple[np.ndarray, float]:
    """SINR by (count, SNR, method, measure), and how well the drawn sensors part the sources."""
    rng = np.random.default_rng(seed)
    sensors = rng.choice(SENSORS, 2 * SOURCES, replace=False)
    total, unwanted = array_at(0).simulate(max(counts), seed=rng)
    parts = np.column_stack([unwanted, total[:, 0] - unwanted[:, 0]])
    ratios = np.full((len(counts), len(SNRS), len(METHODS), len(MEASURES)), np.nan)
    for i, count in enumerate(counts):
        short_parts = condensed(parts[:count])
        for j, array in enumerate(ARRAYS):
            snapshots, short = (received(p, array.powers[0]) for p in (parts[:count], short_parts))
            for name, weights in beamformers(snapshots, short, sensors):
                measured = beamforming.empirical_sinr(weights, short, short_parts[:, :-1])
                ratios[i, j, METHODS.index(name)] = measured, beamforming.sinr(weights, array)
    return ratios, np.linalg.svd(STEERING[:, sensors[:SOURCES]], compute_uv=False)[-1]


def run_trials(trials: int, counts: Sequence[int]) -> xr.DataArray:
    ratios, separations = zip(*(run_trial(seed, counts) for seed in range(trials)), strict=True)
    axes = {"n": counts, "snr": SNRS, "beamformer": METHODS, "measure": MEASURES}
    coords = {name: list(values) for name, values in axes.items()}
    results = xr.DataArray(np.array(ratios), coords, ("trial", *axes))
    return results.assign_coords(separation=("trial", list(separations)))


def optimal_decibels(snr: int) -> float:
    array = array_at(snr)
    return float(decibels(beamforming.sinr(beamforming.optimal_beamformer(array), array)))


def sinr_table(results: xr.DataArray) -> str:
    means = MEAN(results.sel(measure="measured"))
    rows = [
        [snr, n, *means.sel(snr=snr, n=n).values, optimal_decibels(snr)]
        for snr in SNRS
        for n in means.n.values
    ]
    title = f"SINR in dB: the mean of the ratios of {results.sizes['trial']} trials"
    return table(title, ["SNR", "Snapshots", *METHODS, "optimal"], rows)


def gaps(ratios: xr.DataArray, average: Average = MEAN, method: str = "Nyström") -> list[str]:
    """At each SNR, the range over snapshot counts of a method's lag behind projection."""
    lag = average(ratios.sel(beamformer="projection")) - average(ratios.sel(beamformer=method))
    return [f"{row.min():.2f} to {row.max():.2f}" for row in lag.transpose("snr", "n").values]


def gap_table(results: xr.DataArray) -> str:
    measured = results.sel(measure="measured")
    ranked, tenth = measured.sortby("separation"), max(results.sizes["trial"] // 10, 1)
    rows = [
        ["The paper", *PUBLISHED_GAPS],
        *([f"Ours: {name}", *gaps(measured, average)] for name, average in AVERAGES.items()),
        ["Up to 1,000 snapshots only", *gaps(measured.sel(n=slice(1000)))],
        ["Expected SINR in place of measured", *gaps(results.sel(measure="expected"))],
        ["The worst-conditioned tenth of the subsets", *gaps(ranked[:tenth])],
        ["The best-conditioned tenth of the subsets", *gaps(ranked[-tenth:])],
        ["Greedy subsets", *gaps(measured, method=GREEDY)],
        [f"Uniform subsets of {2 * SOURCES} sensors", *gaps(measured, method=DOUBLED)],
    ]
    title = "Nyström's lag behind projection in dB, least to most over the snapshot counts"
    return table(title, ["", *(f"SNR {snr} dB" for snr in SNRS)], rows)


def plot(results: xr.DataArray) -> Figure:
    means = MEAN(results.sel(measure="measured"))
    figure = Figure((10, 3.4), layout="constrained")
    for axes, snr in zip(figure.subplots(1, len(SNRS)), SNRS, strict=True):
        axes.axhline(optimal_decibels(snr), color="black", linestyle=":", label="optimal")
        for method in (*PAPER_METHODS, GREEDY):
            style = "--" if method == GREEDY else ".-"
            axes.semilogx(means.n, means.sel(snr=snr, beamformer=method), style, label=method)
        axes.set(title=f"SNR {snr} dB", xlabel="Snapshots", ylabel="SINR (dB)")
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--trials", type=positive, default=1000, help="(1000)")
    options = start(parser)
    trials, counts = (5, (10, 300)) if options.quick else (options.trials, SNAPSHOT_COUNTS)
    results = run_trials(trials, counts)
    tables = [sinr_table(results), gap_table(results)]
    report(options.output, "beamformer_sinr", tables, plot(results))


if __name__ == "__main__":
    main()
