"""Series, transfers and output times that lie outside the run, or that nothing uses."""

from collections.abc import Iterator

from patchmodel.calendars import time_in_words
from patchmodel.errors import counted
from patchmodel.expressions.uses import names_behind, sources_of, sources_of_events
from patchmodel.schema import Series, Spec, TransferList


def data_doubts(spec: Spec) -> Iterator[str]:
    end, calendar = spec.time.end, spec.time.calendar

    def words(time: float) -> str:
        return time_in_words(time, calendar)

    sources = [spec.initial, *map(sources_of, spec.rate_blocks), *sources_of_events(spec)] if spec.series else []
    used = names_behind(spec, sources)
    for name, series in spec.series.items():
        assert isinstance(series, Series)
        if name not in used:
            yield f"series.{name}: nothing uses it. Write {name} in a rate."
        elif series.times[0] > 0:
            yield (
                f"series.{name}: it begins at {words(series.times[0])}, after the run does, so its first value holds "
                f"until then. Add a value for {words(0)}."
            )
        elif series.times[-1] < (end if series.between == "linear" else 0):
            yield (
                f"series.{name}: it ends at {words(series.times[-1])}, before the run does, so its last value holds "
                f"from then on. Check its times, or add a value for {words(end)}."
            )
    for number, block in enumerate(spec.transfers, 1):
        assert isinstance(block, TransferList)
        if (block.into or block.enter_as) and not set(block.outside) & set(block.origin):
            yield (
                f"transfers[{number}]: enter_as and into are for those who come from outside, and none do. Others keep "
                "their compartment and stratum. Remove these keys."
            )
        if not any(0 <= time <= end for time in block.time):
            yield f"transfers[{number}]: none falls between {words(0)} and {words(end)}, so it does nothing."
        elif early := sum(time < 0 for time in block.time):
            yield (
                f"transfers[{number}]: {counted(early, 'movement')} before {words(0)} "
                f"{'is' if early == 1 else 'are'} left out. Check that [initial] has the numbers after them."
            )
    if isinstance(record := spec.time.record, list) and record[-1] > end:
        yield f"time.record: the times after {words(end)}, up to {words(record[-1])}, are left out. See time.end."
