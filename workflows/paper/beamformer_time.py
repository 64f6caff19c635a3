"""The CPU time that each beamformer takes, against the number of snapshots."""

from collections.abc import Callable

import numpy as np
from experiment import cpu_seconds, make_parser, report, start, table, timing_figure
from scenario import SENSORS, SNAPSHOT_COUNTS, SOURCES, array_at

from gigadenoise import beamforming, covariance

RNG = np.random.default_rng(0)
BEAMFORMERS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "sample": beamforming.sample_beamformer,
    "Ledoit-Wolf": beamforming.ledoit_wolf_beamformer,
    "projection": lambda x, a: beamforming.projection_beamformer(x, a, SOURCES),
    "Nyström": lambda x, a: beamforming.nystrom_beamformer(
        x, a, covariance.uniform_subset(SENSORS, SOURCES, seed=RNG)
    ),
}


def milliseconds(name: str, count: int, repeat_for: float) -> float:
    if name == "sample" and count < SENSORS:
        return np.nan
    array = array_at(-10)
    snapshots, wanted = array.simulate(count)[0], array.steering[0]
    return 1000 * cpu_seconds(lambda: BEAMFORMERS[name](snapshots, wanted), repeat_for=repeat_for)


def main() -> None:
    options = start(make_parser(__doc__))
    counts, repeat_for = ((10, 100), 0.01) if options.quick else (SNAPSHOT_COUNTS, 0.3)
    times = {name: [milliseconds(name, n, repeat_for) for n in counts] for name in BEAMFORMERS}
    rows = zip(counts, *times.values(), strict=True)
    text = table("CPU time in ms, at an SNR of -10 dB", ["Snapshots", *times], rows)
    report(options.output, "beamformer_time", [text], timing_figure(counts, times, "Snapshots"))


if __name__ == "__main__":
    main()
