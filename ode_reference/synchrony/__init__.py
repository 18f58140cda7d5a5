"""Whether identical patches keep in step: their coupling, their common course, and departures from it."""
