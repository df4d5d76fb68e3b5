"""One item's physics: a source that lags, and meters with offset, gain error, hysteresis, noise and steps."""

import math
import random
from collections import defaultdict
from collections.abc import Callable

from testexec.api import Equipment, Procedure, Quantity, Unit, parse_unit, systematic_terms

from .keys import MeterKeys, Simulation
from .truth import hidden_errors

ROOM = 23.0
ADJUSTED = 0.1  # how much of its error a UUT keeps when it is adjusted
_RELEASE = 0.05  # seconds: a vent, a relay or a brake is quick, unlike a furnace


def draw(generator: random.Random, distribution: str) -> float:
    """Return a random value from the named distribution, with a mean of 0 and a standard deviation of 1."""
    match distribution:
        case "rectangular":
            return generator.uniform(-1, 1) * math.sqrt(3)
        case "triangular":
            return generator.triangular(-1, 1) * math.sqrt(6)
        case "arcsine":
            return math.sin(generator.uniform(0, math.tau)) * math.sqrt(2)
    return generator.gauss(0, 1)


class Plant:
    """The source. Its level approaches the setpoint with a first-order lag."""

    def __init__(self, unit: Unit, lag: float, now: Callable[[], float]) -> None:
        self.unit = unit
        self.setpoint = 0.0
        self.on = False
        self.falling = False
        self.disturbance: Callable[[float], float] = lambda setpoint: 0.0  # a fault's push on the level
        self.releases = 0
        self.runs_away = False
        self.ons_astray = 0  # how often it was switched on while it runs away
        self.hertz = 0.0  # of a calibrator's AC
        self.has_leads_on_aux = False  # a meter's sense leads, until the operator is next told to connect
        self.has_idle_sense_leads = False
        self._now = now
        self._thermal = unit.fits(parse_unit("°C"))
        self._rest = parse_unit("°C").convert(ROOM, unit) if self._thermal else 0.0
        self._full_lag = self._lag = max(lag, 1e-3)
        self._start = self._goal = self._rest
        self._since = now()
        self._rate = 0.0  # while a person ramps it

    @property
    def level(self) -> float:
        """The source's present level, in its unit."""
        if self._rate:
            way = self._goal - self._start
            return self._start + math.copysign(min(abs(way), self._rate * (self._now() - self._since)), way)
        return self._goal + (self._start - self._goal) * math.exp((self._since - self._now()) / self._lag)

    @property
    def live(self) -> bool:
        """Whether it is driving, or still holds a load."""
        return self.on or self._goal != self._rest

    def _head_for(self, goal: float, lag: float) -> None:
        self._start, self._since = self.level, self._now()
        self._goal, self._lag, self._rate = goal, lag, 0.0

    def drive(self, setpoint: float) -> None:
        """Switch the source on, and start moving towards a setpoint."""
        if self.runs_away and not self.on:
            self.ons_astray += 1
        if setpoint != self.setpoint:
            self.falling = abs(setpoint) < abs(self.setpoint)
        self.setpoint, self.on = setpoint, True
        self._head_for(setpoint + self.disturbance(setpoint), self._full_lag)

    def ramp(self, setpoint: float, rate: float) -> None:
        """Start moving towards a setpoint at a steady rate."""
        start = self.level
        self.drive(setpoint)
        self._start, self._rate = start, rate

    def arrive(self) -> None:
        """Jump to the level that it is heading for, since a person confirms a setting only once it is reached."""
        self._start = self._goal

    def shut_off(self) -> None:
        """Stop driving, and hold the present level."""
        self.on = False
        self._head_for(self.level, self._full_lag)

    def release(self) -> None:
        """Switch off and start returning to rest, which is zero, or room temperature for a source of heat."""
        self.on, self.falling, self.setpoint = False, False, 0.0
        self.releases += 1
        self._head_for(self._rest, self._full_lag if self._thermal else _RELEASE)


class SimulatedRig:
    """One item's source and the true values that it applies.

    The standard, the output meter and the model's constants each have a hidden error.
    """

    def __init__(self, procedure: Procedure, keys: Simulation, seed: str, now: Callable[[], float]) -> None:
        self.procedure = procedure
        self.keys = keys
        self.seed = seed
        self.now = now
        self.model = procedure.model
        self._has_directions = bool(procedure.item.directions)
        self.plant = Plant(procedure.roles.get("source", self.model.standard), keys.lag, now)
        self.equipment: dict[str, Equipment] = {"standard": Equipment(), "uut": Equipment()}
        points = dict.fromkeys(read.point for _, read in procedure.reads)
        self._points = {self.model.expected(point)["source"].value: point for point in points}
        self._hidden: dict[float, tuple[dict[str, float], dict[str, Quantity]]] = {}
        self._last = (math.nan, math.nan), math.nan

    @property
    def sign(self) -> int:
        """-1 while an item that has directions is loaded in the reverse one, and otherwise 1."""
        return -1 if self._has_directions and self.plant.setpoint < 0 else 1

    def hidden(self) -> tuple[dict[str, float], dict[str, Quantity]]:
        """Each input's error at the present point, and the true values of the model's constants."""
        setting = self.sign * self.plant.setpoint
        if setting not in self._hidden:
            point = self._points[min(self._points, key=lambda known: abs(known - setting))]
            errors = defaultdict(float, self._errors_at(point))
            inputs = {n: Quantity(e.value.value + errors[n], e.value.unit) for n, e in self.model.inputs.items()}
            self._hidden[setting] = errors, inputs
        return self._hidden[setting]

    def _errors_at(self, point: Quantity) -> dict[str, float]:
        """Return the hidden errors at a point. They are drawn from the sequence's `truth`, or else from its budget."""
        if self.keys.truth is not None:
            return hidden_errors(self.procedure, self.keys.truth, point, self.seed)
        standard, uut = (self.model.expected(point)[role].value for role in ("standard", "uut"))
        errors: dict[str, float] = defaultdict(float)
        for index, term in enumerate(systematic_terms(self.procedure, point, standard, uut, self.equipment)):
            errors[term.input] += term.u * draw(random.Random(f"{self.seed} {index} {term.input}"), term.distribution)
        return errors

    def for_standard(self, seconds: float) -> float:
        """What the standard indicates, before noise. The source is taken to be trimmed against it."""
        level, unit, model = self.plant.level, self.plant.unit, self.model
        if model.total:
            return model.standard_for(level * unit.scale * seconds / model.uut.scale)
        if unit.fits(model.standard):
            return unit.convert(level, model.standard)
        return model.standard_for(unit.convert(level, model.uut))

    def for_uut(self, seconds: float, datum: float) -> float:
        """What a perfect UUT shows, if it was zeroed when the standard indicated `datum`."""
        errors, inputs = self.hidden()
        state = (self.plant.setpoint, self.for_standard(seconds) - datum - self.sign * errors["standard"])
        if state != self._last[0]:  # most readings are of a source that has settled
            self._last = state, self.model.reference_at(state[1], inputs)
        return self._last[1]


class SimulatedMeter:
    """A meter that reads a true value with noise, in steps, and from its last zero.

    `truth` gives that value from the seconds counted so far, which matter only for a total.
    """

    def __init__(self, truth: Callable[[float], float], unit: Unit, now: Callable[[], float], seed: str) -> None:
        self.unit = unit
        self.noise = 0.0
        self.step = 0.0
        self.last = 0.0
        self.source: Plant | None = None  # what it is connected across
        self.is_a_thermometer = False  # it is a resistance that a measuring current warms
        self.on_read: Callable[[], None] = lambda: None
        self._truth = truth
        self._now = now
        self._random = random.Random(seed)
        self._tare = 0.0
        self._started, self._stopped = now(), math.inf

    def set_up(self, keys: MeterKeys, span: float, fine: float) -> None:
        """Set the resolution and the noise from `keys`. The defaults follow from `fine`, well under the limit."""
        default = 10.0 ** math.floor(math.log10(fine))
        self.step = abs(keys.resolution.difference_in(self.unit)) if keys.resolution else default
        self.noise = keys.noise.size(Quantity(span, self.unit), span) if keys.noise else self.step / 3

    def _value(self) -> float:
        return self._truth(min(self._stopped, self._now()) - self._started)

    def read(self) -> float:
        """Return a new reading, in the meter's unit."""
        value = self._value() - self._tare + self._random.gauss(0, self.noise)
        self.last = (
            float(f"{round(value / self.step) * self.step:.12g}") if self.step and math.isfinite(value) else value
        )
        self.on_read()
        return self.last

    def zero(self) -> None:
        """Take the present value as zero."""
        self._tare = self._value()

    def start(self) -> None:
        """Clear the total and start counting."""
        self._started, self._stopped = self._now(), math.inf

    def stop(self) -> None:
        """Stop counting."""
        self._stopped = self._now()


class SimulatedUut(SimulatedMeter):
    """A simulated UUT: a meter with an offset, a gain error and hysteresis, as stated or drawn from the seed."""

    def __init__(self, rig: SimulatedRig, number: int, session: int) -> None:
        super().__init__(self._shows, rig.model.uut, rig.now, f"{rig.seed} uut {number} {session}")
        self._rig = rig
        self.source = rig.plant
        self.is_a_thermometer = self.unit.fits(parse_unit("Ω")) and rig.model.standard.fits(parse_unit("°C"))
        self._datum = 0.0  # where it was zeroed
        keys, procedure = rig.keys.uut, rig.procedure
        span, limit = procedure.spans["uut"] or 1.0, least_limit(procedure)
        self.set_up(keys, span, limit / 10)
        generator = random.Random(f"{rig.seed} error {number}")
        drawn = [generator.uniform(-1, 1) for _ in range(2)]
        top = max((read.point for read in procedure.positions.values()), key=lambda point: abs(point.value))
        size = abs(rig.model.expected(top)["uut"].value) or span
        self.offset = keys.offset.difference_in(self.unit) if keys.offset else 0.2 * limit * drawn[0]
        self.gain = keys.gain.to("") if keys.gain else 0.4 * (procedure.limit(top) or limit) / size * drawn[1]
        default = 0.1 * limit if procedure.item.sweep == "up-down" else 0.0
        self.hysteresis = keys.hysteresis.difference_in(self.unit) if keys.hysteresis else default
        if procedure.item.adjusting is not None:
            self.offset, self.gain = ADJUSTED * self.offset, ADJUSTED * self.gain
        self._zeroed = False
        levels = [rig.model.expected(read.point)["uut"].value for read in procedure.positions.values()]
        self._ends = min(levels), max(levels)

    def error_at(self, value: float, falling: bool) -> float:
        """The error that was put in, at a true value."""
        low, high = self._ends
        share = min(1.0, max(0.0, (value - low) / (high - low))) if high > low else 0.0
        loop = 4 * share * (1 - share) * self.hysteresis * falling  # it closes at both ends of the stroke
        return (0.0 if self._zeroed else self.offset) + self.gain * value + loop

    def _shows(self, seconds: float) -> float:
        value, sign = self._rig.for_uut(seconds, self._datum), self._rig.sign
        if self._rig.procedure.item.uut.by_eye:
            value += self._random.uniform(-self.step, self.step)
        return value + sign * (self.error_at(sign * value, self._rig.plant.falling) + self._rig.hidden()[0]["uut"])

    def zero(self) -> None:
        """Take out the offset and any preload. The standard's error at a point stays whole."""
        rig = self._rig
        rig.plant.falling, self._zeroed = False, True
        self._datum = rig.for_standard(0.0)


def least_limit(procedure: Procedure) -> float:
    """The tightest reference limit among the points, in the UUT's unit."""
    limits = (procedure.limit(read.point) for read in procedure.positions.values())
    return min(filter(None, limits), default=0.005 * (procedure.spans["uut"] or 1.0))
