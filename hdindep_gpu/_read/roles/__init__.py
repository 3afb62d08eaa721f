"""Which way round the data is, and which rows and columns are X, ids and variables."""
