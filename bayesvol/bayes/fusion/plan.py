"""Which steps a call runs, for the density or for the records, and where their arrays lie.

Each array has a place among the spare vectors, which passes on when the array is done with. Arrays
allocated at every call would, on a long series, go back to the system each time they were freed,
and fetching their pages again costs more than the arithmetic.
"""

import itertools
from collections.abc import Mapping, Sequence

from bayesvol.bayes.fusion.schedule import Loop, Schedule, Step
from bayesvol.bayes.fusion.terms import Buffer, Call, Given, Lengths, Stored


class Plan:
    """A call runs `given`, `once` if it is the first, `shared`, and then one of the other two."""

    def __init__(
        self, logp: Buffer, gradients: Sequence[Buffer], records: Sequence[Buffer], lengths: Lengths
    ) -> None:
        self.logp, self.gradients, self.records, self.lengths = logp, gradients, records, lengths
        outputs = [logp, *gradients, *records]
        schedule = Schedule(outputs, lengths)
        self.given = [step for step in schedule.steps(outputs) if isinstance(step, Given)]
        self.once = schedule.once
        self.lasting = [result for loop in self.once for result in loop.results]
        for_density, for_records = (
            [step for step in schedule.steps(wanted) if not isinstance(step, Given)]
            for wanted in ([logp, *gradients], records)
        )
        self.shared = [step for step in for_density if step in for_records]
        self.recording = [step for step in for_records if step not in self.shared]
        self.differentiating = [step for step in for_density if step not in self.shared]
        in_order = [*self.once, *self.shared, *self.recording, *self.differentiating]
        self.places = _assign_places(schedule, in_order, {*outputs, *self.lasting})
        self.spares = max((place.stop for place in self.places.values()), default=0)


def _assign_places(
    schedule: Schedule, steps: Sequence[Step], kept: set[Buffer]
) -> dict[Buffer, range]:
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
            if isinstance(buffer, Stored) and last_reader[buffer] is step:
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
