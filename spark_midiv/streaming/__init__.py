"""Scoring on Structured Streaming: count each micro-batch, hold the open periods, and judge each as it closes."""
