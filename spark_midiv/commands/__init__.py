"""The detect and score commands. Nothing here imports PySpark until a command runs."""
