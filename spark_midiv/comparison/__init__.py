"""Two tables, column by column: `pairing` matches the columns, `tally` counts them, and `verdicts` judges them."""
