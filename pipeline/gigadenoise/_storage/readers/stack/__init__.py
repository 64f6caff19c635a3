"""Several files, each a slice, read as one volume."""
