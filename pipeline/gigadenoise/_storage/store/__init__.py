"""The output store, and what lets a job resume: its lock, its ledger and its target's safety."""
