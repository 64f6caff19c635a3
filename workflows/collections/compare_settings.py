"""Find the best strength for a set of images that have clean references, through a manifest.

python workflows/collections/compare_settings.py NOISY_FOLDER CLEAN_FOLDER OUTPUT_FOLDER
"""

import argparse
import sys
import tempfile
from pathlib import Path

import pandas as pd

import gigadenoise

STRENGTHS = (0.5, 1.0, 1.5)

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
for name in ("noisy", "clean", "output"):
    parser.add_argument(name, type=lambda text: Path(text).absolute())
arguments = parser.parse_args()

manifest = pd.DataFrame({"source": arguments.noisy, "strength": STRENGTHS})
with tempfile.TemporaryDirectory() as scratch:
    manifest.to_csv(Path(scratch, "manifest.csv"), index=False)
    table = gigadenoise.run_batch(
        Path(scratch, "manifest.csv"), arguments.output, reference=arguments.clean
    )

print(table.groupby("strength")[["input_psnr", "psnr"]].mean().round(2))
failures = table.error.dropna()
if len(failures):
    sys.exit("\n".join(failures))
