"""The format version and the checksum that every stored object carries."""
