"""Try every preset on a few crops of an image, and show the outcome as one HTML page."""
