"""For classes with cached properties."""

from typing import Any


class Caching:
    """One thread may fill a cached property while another pickles the object for a worker process."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self).copy()
