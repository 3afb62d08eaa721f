"""CSR tiles. Only the non-zero entries are sorted: the zeros are one tie group."""
