"""Length-prefixed JSON over TCP: both ends of it."""
