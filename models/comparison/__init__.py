"""Every architecture on one cohort, in one table. See docs/comparison.md."""
