"""How often Python looks for garbage."""

import gc

# Python's own 700 is fewer than an import or a batch of requests keeps alive, so it would walk them again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def collect_rarely() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
