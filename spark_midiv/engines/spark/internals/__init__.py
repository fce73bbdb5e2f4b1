"""All code that walks Spark's private classes, which any release of Spark may change."""
