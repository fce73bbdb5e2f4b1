"""CSV, TSV and JSON Lines as people save them: sniffed from excerpts, and checked in full as they are counted."""
