"""How far the flags can be trusted and how much they find, beside the usual drift measures."""
