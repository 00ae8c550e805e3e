"""Measuring models on unseen people: cross-validation, figures and plots."""
