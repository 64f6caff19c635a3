"""Compile the kernels before any job needs them."""
