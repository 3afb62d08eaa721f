"""The `hdindep` command."""
