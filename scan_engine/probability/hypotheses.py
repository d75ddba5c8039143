"""What an outbreak can be, wherever it is: an event type, a severity and a course."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..detecting.bayes.model import Events
from .courses import Courses


@dataclass(frozen=True, eq=False)
class Hypotheses:
    """The arrays have a value for each hypothesis. The first three are positions in `events` and `courses`."""

    events: Events
    courses: Courses
    event: Ints
    severity: Ints
    course: Ints
    prior: Floats  # those of all the outbreaks that have not ended add up to 1

    @staticmethod
    def every(events: Events, courses: Courses) -> "Hypotheses":
        """In the order of the cells of an [event, severity, course] array."""
        shape = len(events.names), len(events.severities), len(courses)
        event, severity, course = np.indices(shape).reshape(3, -1)
        prior = events.weights[event] * courses.prior[course] / len(events.severities)
        return Hypotheses(events, courses, event, severity, course, prior)

    def only(self, kept: Ints) -> "Hypotheses":
        return Hypotheses(
            self.events, self.courses, self.event[kept], self.severity[kept], self.course[kept], self.prior[kept]
        )

    def rivals_of(self, hypothesis: int) -> Mask:
        """The hypotheses that claim some of the same counts, so that an area cannot be in both."""
        return self.of_rivals(np.ones((1, 1)), np.array([hypothesis]))[0] > 0

    def of_rivals(self, values: Floats, hypotheses: Ints) -> Floats:
        """For each hypothesis, the sum of its rivals' values. `values` has a column for each of these hypotheses."""
        shape = len(values), len(self.events.names), len(self.events.severities), len(self.courses)
        laid_out = np.zeros(shape)
        laid_out[:, self.event[hypotheses], self.severity[hypotheses], self.course[hypotheses]] = values
        by_event_and_course = laid_out.sum(axis=2)
        # Two hypotheses are rivals if their event types share a stream and their courses share a step.
        share_a_stream = (self.events.streams @ self.events.streams.T).astype(float)
        share_a_step = self.courses.overlap.astype(float)
        sums = share_a_stream @ by_event_and_course @ share_a_step
        return sums[:, self.event, self.course]
