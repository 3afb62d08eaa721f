"""From rows of cells to a `Table`: its header, its numbers, and the spellings that matter."""
