"""Denoisers for white noise of unit variance."""
