"""What every stored object carries: ``sealing`` adds a format version and a ``checksum``."""
