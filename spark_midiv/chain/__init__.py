"""What `detect` and a chain of `score` runs do about time: seasons, a lookback, volume, and the model's memory."""
