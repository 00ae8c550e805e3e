"""Checks a cohort for ways of getting its labels right that owe nothing to the brain."""

from models.audit.confounds import Audit, audit

__all__ = ["Audit", "audit"]
