"""The pipeline's steps: DataFrames in and out, with no knowledge of paths or flags."""
