"""X: its values out of headers, cells or a sample sheet."""
