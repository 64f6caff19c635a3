"""The paper's beamforming scenario: 100 sensors, one wanted source and six that interfere."""

from gigadenoise.beamforming import UniformLinearArray

SENSORS = 100
ANGLES = (10, -65, -30, -25, 30, 45, 60)
SOURCES = len(ANGLES)
INTERFERENCE_POWER = 100  # 20 dB over the noise
SNAPSHOT_COUNTS = (10, 30, 100, 300, 1000, 3000, 10_000)


def array_at(snr: float) -> UniformLinearArray:
    """The scenario with the wanted source `snr` decibels over the noise."""
    powers = [10 ** (snr / 10)] + [INTERFERENCE_POWER] * (SOURCES - 1)
    return UniformLinearArray(sensors=SENSORS, angles=ANGLES, powers=powers)
