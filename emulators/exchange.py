"""Integration of a Model Exchange FMU with its time, state and step events (FMI 3.0, chapter 3)."""

import math
from collections import deque
from collections.abc import Callable, Iterable

import numpy as np

from emulators.bindings import Binding, Rejected, Stop, Vector
from emulators.description import Description
from emulators.stiff import StiffSolver

# Relative, unless the FMU names a smaller one.
TOLERANCE = 1e-6
MAX_EVENT_ITERATIONS = 1000
# How often in a row a step is shortened because the FMU rejects a trial state.
MAX_RETRIES = 12
# So many state events within so many seconds are chattering.
CHATTER_EVENTS, CHATTER_SECONDS = 500, 1.0
# In seconds. A pulse that makes no event can be missed if it is shorter than this.
LONGEST_STEP = 900.0
# The solver runs this far, in seconds, before it starts anew.
_SPAN = 1e6
_MOST_REPEATS = 10


class Integrator:
    """Takes over in event mode, where an FMU is after its initialisation.

    Between events the solver carries on with steps of its own, which may end after ours. The FMU
    is then shown the interpolated state, and is told of no step beyond it.
    """

    def __init__(
        self, fmu: Binding, description: Description, time: float, stop: float | None = None
    ) -> None:
        self._fmu, self._time, self._stop = fmu, time, math.inf if stop is None else stop
        self._size, self._indicators = description.states, description.indicators
        self._solver = StiffSolver(max(min(description.tolerance or TOLERANCE, TOLERANCE), 1e-12))
        self._lags = description.from_openmodelica
        self._crossings: deque[float] = deque(maxlen=CHATTER_EVENTS)
        self._origin = self._reached = time  # of the solver
        self._settle()

    def event(self, change: Callable[[], None] = lambda: None) -> None:
        """Only in an event may inputs jump, and discrete ones change at all."""
        self._fmu.enter_event_mode()
        change()
        self._settle()
        # OpenModelica's FMUs may call an event settled while a relation still lags behind, as
        # `x > 0` does when x jumps to 0. They catch up in the next event, so that comes at once.
        for _ in range(_MOST_REPEATS if self._lags else 0):
            before = self._domains
            self._fmu.enter_event_mode()
            self._settle()
            if self._domains == before:
                break

    def _settle(self) -> None:
        for _ in range(MAX_EVENT_ITERATIONS):
            again, stop, self._next_event = self._fmu.update_events()
            if stop:
                raise Stop(self._time)
            if not again:
                break
        else:
            raise RuntimeError(f"an event did not settle in {MAX_EVENT_ITERATIONS} iterations")
        self._fmu.enter_continuous_mode()
        self._states = self._read("states")
        nominals = np.abs(self._read("nominals"))
        self._scales = np.where(nominals > 0, nominals, 1)
        self._domains = self._domains_now()
        self._bound = -math.inf  # up to which the solver may be used as it is

    def _read(self, which: Vector) -> np.ndarray:
        size = self._indicators if which == "indicators" else self._size
        return self._fmu.vector(which, size) if size else np.empty(0)

    def _domains_now(self) -> list[bool]:
        """A state event is a change between z > 0 and z <= 0."""
        return (self._read("indicators") > 0).tolist() if self._indicators else []

    def advance(
        self, end: float, stops: Iterable[float] = (), look: Callable[[], None] = lambda: None
    ) -> None:
        """At each of `stops`, which lie before `end`, `look` may read the FMU."""
        self._stops, self._look = deque(stops), look
        longest, retries = math.inf, 0
        while self._time < end:
            # A time event that only rounding puts after the end of the step belongs to it.
            due = self._time < self._next_event <= end + _resolution(end)
            until, before = self._next_event if due else end, self._time
            try:
                eventful = self._integrate(until, longest)
            except Rejected as error:
                retries = retries + 1 if self._time == before else 1
                if retries > MAX_RETRIES:
                    raise RuntimeError(str(error)) from None
                longest, self._bound = min(longest, until - self._time) / 4, -math.inf
                continue
            if eventful or (due and self._time == until):
                self.event()

    def _integrate(self, until: float, longest: float) -> bool:
        """Go on to `until`, or to a state or step event. Return whether there is one."""
        if not self._size or until - self._time <= _resolution(until):
            return self._accept(until, lambda time: self._states)
        if self._bound < until or not self._solver.ready:
            self._start(until, longest)
        while self._time < until:
            if self._reached <= self._time:
                self._reached = min(self._origin + self._solver.step(), self._bound)
            time = min(self._reached, until)
            if self._accept(time, lambda time: self._solver.at(time - self._origin)):
                return True
        return False

    def _start(self, until: float, longest: float) -> None:
        """The solver counts from zero, as late in a year time is too coarse for its first steps."""
        origin, bound = self._time, until
        if longest == math.inf:  # else what the FMU rejects may lie beyond `until`
            event = self._next_event if self._next_event > origin else math.inf
            bound = max(until, min(event, self._stop, origin + _SPAN))

        def rates(elapsed: float, states: np.ndarray) -> np.ndarray:
            return self._fmu.rates(min(origin + elapsed, bound), states)

        self._origin, self._reached, self._bound = origin, origin, bound
        self._solver.start(
            rates, self._states, self._scales, bound - origin, min(longest, LONGEST_STEP)
        )

    def _accept(self, time: float, between: Callable[[float], np.ndarray]) -> bool:
        """Complete a step at `time`, or just after the first state event within it."""
        self._fmu.move_to(time, states := between(time))
        if crossed := self._domains_now() != self._domains:
            before = self._time
            while time - before > _resolution(time):
                middle = (before + time) / 2
                self._fmu.move_to(middle, trial := between(middle))
                if self._domains_now() == self._domains:
                    before = middle
                else:
                    time, states = middle, trial
            self._fmu.move_to(time, states)
            self._count_crossing(time)
        if self._stops and self._stops[0] < time:
            while self._stops and self._stops[0] < time:
                self._fmu.move_to(self._stops[0], between(self._stops.popleft()))
                self._look()
            self._fmu.move_to(time, states)
        self._time, self._states = time, states.copy()
        wanted, stop = self._fmu.complete_step()
        if stop:
            raise Stop(time)
        return crossed or wanted

    def _count_crossing(self, time: float) -> None:
        self._crossings.append(time)
        span = time - self._crossings[0]
        if len(self._crossings) == CHATTER_EVENTS and span < CHATTER_SECONDS:
            index = np.argmax(np.not_equal(self._domains_now(), self._domains)) + 1
            raise RuntimeError(
                f"it is chattering, with {CHATTER_EVENTS} state events in {span:.2g} s: the "
                f"condition of event indicator {index} switches back and forth. Give that switch "
                "a hysteresis, or make it smooth"
            )


def _resolution(time: float) -> float:
    return 8 * math.ulp(max(abs(time), 1000.0))
