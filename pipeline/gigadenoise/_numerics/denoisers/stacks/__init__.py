"""The passes that use neighbouring planes."""
