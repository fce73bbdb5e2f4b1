"""Simulated fleets, evaluation against labels, and the paper's experiment."""
