"""Formats of light and electron microscopes, each read by its field's own library."""
