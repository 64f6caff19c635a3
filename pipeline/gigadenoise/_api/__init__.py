"""The public functions: validate once, before any write."""
