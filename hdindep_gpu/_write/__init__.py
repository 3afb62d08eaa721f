"""Results on disk: the table in its formats, and the report."""
