"""Give each array a place among the spare vectors, and pass the place on when the array is done.

Arrays allocated at every call would, on a long series, go back to the system each time they were
freed, and fetching their pages again costs more than the arithmetic.
"""

import itertools
from collections.abc import Mapping, Sequence

from bayesvol.bayes.fusion.schedule import Loop, Schedule, Step
from bayesvol.bayes.fusion.terms import Buffer, Call, Stored


def assign_places(
    schedule: Schedule, steps: Sequence[Step], kept: set[Buffer]
) -> dict[Buffer, range]:
    """A call may skip some of the steps, but runs none out of order. `kept` arrays outlast them."""
    # What a call returns may be a view of an argument, unless it has room of its own.
    viewed = {
        buffer
        for step in steps
        if isinstance(step, Call) and not step.room
        for _, buffer in step.arguments
    }
    last_reader = {buffer: step for step in steps for buffer in schedule.needs(step)}
    places: dict[Buffer, range] = {}
    taken: set[int] = set()
    for step in steps:
        for buffer, count in _made_by(step).items():
            places[buffer] = _first_free(taken, count)
            taken.update(places[buffer])
        for buffer in {*schedule.needs(step)} - kept - viewed:
            if isinstance(buffer, Stored) and last_reader.get(buffer) is step:
                taken.difference_update(places[buffer])
    return places


def _made_by(step: Step) -> Mapping[Buffer, int]:
    """The arrays that a step writes, each with the number of vectors that it takes."""
    if isinstance(step, Loop):
        return {result: 1 for result in step.results if isinstance(result, Stored)}
    return {step: step.room} if isinstance(step, Call) and step.room else {}


def _first_free(taken: set[int], count: int) -> range:
    runs = (range(start, start + count) for start in itertools.count())
    return next(run for run in runs if taken.isdisjoint(run))
