"""How storage fails. The drivers' own exceptions stay inside this package."""


class StorageError(Exception):
    """The database failed. A commit that raised this may or may not have happened."""


class Disconnected(StorageError):
    """The connection is dead, and must be replaced."""


class GuardRefused(StorageError):
    """A constraint or trigger refused a write, so nothing of the transaction was kept."""


class UnusableDatabase(StorageError):
    """Trying again will not help: a person has to change something."""
