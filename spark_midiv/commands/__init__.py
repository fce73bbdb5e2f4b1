"""The detect and score commands. They load the pipeline only when they run, so that --help is quick."""
