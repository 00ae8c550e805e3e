"""Fitting one model: the loop, folds by person, calibration and the run folder."""
