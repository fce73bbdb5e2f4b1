"""Reading input and writing the output folder."""
