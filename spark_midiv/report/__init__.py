"""The terminal summary and the page, made from results alone."""
