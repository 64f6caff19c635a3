"""Denoise all that one instrument wrote, with one noise model, into OME-TIFF.

    python workflows/collections/denoise_folder.py SOURCE_FOLDER OUTPUT_FOLDER

Run it again when more images have arrived: it does only those, with the same model.
"""

import argparse
import sys

import gigadenoise

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("folder")
parser.add_argument("output")
arguments = parser.parse_args()

table = gigadenoise.run_batch(
    arguments.folder, arguments.output, format="ome.tif", shared_noise=True
)
print(table[["name", "status", "noise", "sigma"]].to_string(index=False))
failures = table.error.dropna()
if len(failures):
    sys.exit("\n".join(failures))
