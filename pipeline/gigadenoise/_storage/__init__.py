"""Open images by windows, and write results."""
