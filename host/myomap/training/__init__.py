"""Fitting a model to labelled recordings, and scoring it."""
