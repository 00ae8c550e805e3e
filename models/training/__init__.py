"""Fitting one model: the loop, folds by person and calibration."""
