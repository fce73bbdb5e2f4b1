"""Scores with the fits of model format 1, exactly as the release that wrote them did. Nothing here fits, or changes.

It relies on `kernel.smooth`, `ensemble.ensemble_of` and `divergences.symmetrised`, whose results must stay as they are.
"""
