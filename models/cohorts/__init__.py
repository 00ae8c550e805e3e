"""Labelled recordings on disk: their layouts, their copies, and their windows."""

from models.cohorts.loading import load_cohort

__all__ = ["load_cohort"]
