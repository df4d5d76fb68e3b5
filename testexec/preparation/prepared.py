"""A requested run made ready: planned, with its roles filled and its standards checked. No instrument is touched."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import partial

from testexec.base.enums import Role
from testexec.base.errors import InputError, at
from testexec.base.toml_files import Layer, merge, validate
from testexec.base.words import Text, as_text, duration, joined, labelled, tr
from testexec.bench.backend import REHEARSED, Backend, BackendRequest, Filled
from testexec.bench.state_folder import StateFolder
from testexec.bench.station import Station, load_station
from testexec.preparation.advice import ASSUMED
from testexec.preparation.assigning import assign
from testexec.preparation.assignment import Assignment
from testexec.preparation.assignment_checks import (
    checked_assignment,
    refuse_a_source_with_no_safe_state,
    refuse_several_uuts,
)
from testexec.preparation.auxiliaries import idle_roles
from testexec.preparation.opening import Opening
from testexec.preparation.request import RunRequest
from testexec.preparation.scope_warnings import scope_warnings
from testexec.preparation.several_standards import refuse_a_change_within_a_stroke, who_serves
from testexec.preparation.slots import with_simulated_sensors
from testexec.preparation.verification import (
    refuse_an_unsound_verification,
    refuse_overdue_standards,
    verification_warnings,
)
from testexec.procedure import steps
from testexec.procedure.batch import for_the_bench, own_sources, unknown_range
from testexec.procedure.keys.job import Ambient, Job
from testexec.procedure.keys.overrides import asked_for_all
from testexec.procedure.keys.sequence import ItemSource, original_name, short_name
from testexec.procedure.plan import Procedure
from testexec.procedure.planning import plan_all
from testexec.procedure.rules.fitness import Finding
from testexec.procedure.rules.plausibility import refuse_if_no_reading
from testexec.procedure.rules.provenance import with_provenance, with_the_customers_choices
from testexec.registry import Registry, installed

_NO_SUCH_ITEM = tr("The job's [items.{name}] is for no item here, and plays no part.")
_NO_SUCH_AMBIENT = tr("The job's [environment.items.{name}] is for no item here, and plays no part.")
_ITSELF = tr("{entry} is the UUT itself, so its accuracy, corrections and certificate in the station play no part.")
_LEFT_UNDONE = tr(
    "This method cannot carry out all of `{key}`, and safety may depend on a check or a wait there. "
    "Move them to `prepare`, or take them out."
)
_ANOTHER_STANDARD = tr("Use another standard, or give --override REASON, which goes on the certificate.")
_DO_IT_ALL = tr(
    "A verification needs all that its regulation requires. Measure the rest, or give --override REASON, "
    "which goes on the certificate."
)
_NO_PLACE = tr("This work is usually done on site, so no place is presumed. Add `location` to the job.")
_SOURCE = tr("The data sheet of the {model}: {source}")
_CLASS = tr(
    "The verdicts are for class {accuracy_class:g}, which the specification asks for. "
    "For another, add `accuracy_class` to the job."
)


def _class_asked(procedure: Procedure) -> Text | None:
    """Return a warning if the verdicts are for the specification's class, since the laboratory states none."""
    if procedure.model.limit:  # its class is only an example, and is listed among what is assumed
        return None
    is_stated = any(map(procedure.source.is_stated, ("accuracy_class", "limits")))
    if procedure.item.decision and procedure.item.accuracy_class and not is_stated:
        return _CLASS.format(accuracy_class=procedure.item.accuracy_class)
    return None


@dataclass(frozen=True)
class PreparedRun:
    """A requested run made ready: planned, with its roles filled and its standards checked."""

    request: RunRequest
    job: Job
    station: Station | None
    backend: Backend
    assignments: tuple[Assignment, ...]
    plugins: dict[str, str]
    day: date | None = None  # on which its standards must be in date, if not today: a sheet's, or a queued start's
    backend_request: BackendRequest | None = None  # what its back end was made from, if the station names one

    @property
    def seconds(self) -> float:
        """The estimated duration of the whole run."""
        return sum(sum(assignment.procedure.block_seconds) for assignment in self.assignments)

    @property
    def addresses(self) -> set[str]:
        """The addresses of the run's instruments that other processes could reach too."""
        entries = (entry for a in self.assignments for entries in a.used.values() for entry in entries)
        return set() if self.backend.in_process else {entry.address for entry in entries if entry.driver}

    @property
    def drives_a_source(self) -> bool:
        """Whether any of its sources is wired."""
        for assignment in self.assignments:
            for role in assignment.procedure.sources:
                if any(entry.driver for entry in assignment.roles.get(role, ())):
                    return True
        return False

    @property
    def state_folder(self) -> StateFolder:
        """This PC's folder of bench state, or one with no path if the instruments exist only in this process."""
        return StateFolder(None) if self.backend.in_process else StateFolder.of_this_pc()

    def findings(self) -> list[tuple[int, Finding]]:
        """Return each fault in a standard, with the number of its item."""
        on = self.day or date.today()
        return [(n, finding) for n, a in enumerate(self.assignments) for finding in a.findings(on)]

    @property
    def is_a_rehearsal(self) -> bool:
        """Whether simulated instruments stand in for those of a laboratory's own station."""
        return self.station is not None and REHEARSED in self.station.file.backend

    @property
    def opening(self) -> Opening:
        """What a person can do, or has done, before the run starts."""
        return Opening(self.assignments, self.station is None or self.station.file.policy.reconnect, self.request.ready)

    def made_ready(self, answers: Mapping[steps.Ask, bool] | None = None) -> "PreparedRun":
        """Return the run with the operator's word for its opening steps: by default, that each instruction is done."""
        if answers is None:
            answers = {step: True for step in self.opening.all_steps if not step.check}
        if self.job.is_verification:  # a failed inspection is a result, which the run must take of each UUT
            answers = {step: is_so for step, is_so in answers.items() if is_so}
        for step, is_so in answers.items():
            if step.required and not is_so:
                raise InputError(tr("a check that must pass did not: {step}", step=step.text))
        return replace(self, request=self.request.with_choices(ready={s.text.en: so for s, so in answers.items()}))

    def needs_person(self) -> list[Text]:
        """Return what a person is needed for, as one text for each item that needs one."""
        reasons, opening = [], self.opening
        for number, assignment in enumerate(self.assignments):
            is_spared = partial(opening.is_spared, number)
            own = []
            if opening.connection(number) and not is_spared(steps.Ask(opening.connection(number))):
                own.append(tr("reconnecting"))
            family, item = assignment.procedure.family, assignment.procedure.item
            if self.job.adjust and not (item.adjust or (family and family.adjust)):
                own.append(tr("adjusting"))
            if found := [*own, *assignment.needs_person(is_spared)]:
                reasons.append(labelled(assignment.procedure.name, joined(found, ", ")))
        return reasons

    def name_of(self, uut: int) -> str:
        """Return the serial number of the UUT at an index, or else its place counted from 1."""
        return self.job.uut[uut].serial or str(uut + 1)

    def _of_whom(self, text: Text, uut: int | None) -> Text:
        return text if uut is None else labelled(self.name_of(uut), text)

    def remarks(self) -> list[tuple[Text, bool]]:
        """What would go on record as a deviation, and whether it stops the run."""
        departures = ((n, each) for n, assignment in enumerate(self.assignments) for each in assignment.deviations())
        found = [(n, self._of_whom(each.text, each.uut), False) for n, each in departures]
        found += [(n, text, False) for n, a in enumerate(self.assignments) for text in a.notes("deviation")]
        found += [(n, self._of_whom(finding.text, finding.uut), finding.stops) for n, finding in self.findings()]
        named = tr("{procedure}: {text}")
        remarks = [
            (named.format(procedure=self.assignments[n].procedure.name, text=text), stops) for n, text, stops in found
        ]
        return remarks + [(text, True) for text in self._left_undone()]

    def _left_undone(self) -> list[Text]:
        """Return what to say of each check or wait that the plan has no place for."""
        unused = (each for assignment in self.assignments for each in assignment.unused_keys if each.endangers)
        return [_LEFT_UNDONE.format(key=each.key) for each in unused]

    def refuse_if_unsafe(self) -> None:
        """Raise an InputError if a run at the bench would leave out a check or a wait that the sequence asks for."""
        if undone := self._left_undone():
            raise InputError(*undone)
        names = [item.name for item in self.request.sequence.items]
        for item in self.request.sequence.items:
            if item.name != original_name(item.name) and original_name(item.name) in names:
                text = tr("a further gauge or channel is for a field form. At the bench, give it its own [[uut]].")
                raise InputError(text, place=self.request.job.place(["items", item.short]))
        for assignment in self.assignments:
            refuse_a_change_within_a_stroke(assignment.procedure, assignment.standards)
            refuse_a_source_with_no_safe_state(assignment)

    def assumptions(self) -> list[tuple[int, int, Text]]:
        """What would keep the certificate a draft, by item and UUT. The simulated bench's own station has none."""
        alone = len(self.assignments) == 1 and self.request.sequence.name == self.assignments[0].procedure.name
        if self.backend.simulated and not self.is_a_rehearsal:
            return []
        return [
            (item, number, assumption.text)
            for item, assignment in enumerate(self.assignments)
            for number, uut in enumerate(self.job.uut)
            for assumption in assignment.assumptions(uut, number, alone)
        ]

    def cautions(self) -> list[Text]:
        """Return warnings of the values that are assumed, and of what is stated to no effect."""
        assumed = dict.fromkeys(text for *_, text in self.assumptions())
        caveats = dict.fromkeys(as_text(a.procedure.family.caveat) for a in self.assignments if a.procedure.family)
        return [*(ASSUMED.format(t=text) for text in assumed), *self.unused(), *self._sources(), *filter(None, caveats)]

    def _sources(self) -> list[Text]:
        """Return where each data sheet's figures come from, with its warnings, and what it is taken to hold under."""
        found = []
        for assignment in self.assignments:
            item = assignment.procedure.item
            sheets = [item.data_sheet]
            if not assignment.equipment(Role.STANDARD).states_accuracy:
                sheets.append(item.standard.data_sheet)
            sheets += [entry.settings.data_sheet for entry in assignment.instruments()]
            found += [_SOURCE.format(model=each.model, source=each.source) for each in sheets if each and each.source]
            found += assignment.taken_as_met()
        return list(dict.fromkeys(found))

    def unused(self) -> list[Text]:
        """Return warnings of what the job or the station states to no effect, of the class and scope, and the family's.

        A job may serve several sequences, so another sequence's table is no fault while an item here has its own.
        """
        here = {name for a in self.assignments for name in (a.procedure.name, a.procedure.source.short)}
        others = {name for other in installed().sequences for name in (other, short_name(other))}
        known = here | (others if here & self.job.items.keys() else set())
        found = [_NO_SUCH_ITEM.format(name=name) for name in self.job.items if name not in known]
        found += [_NO_SUCH_AMBIENT.format(name=name) for name in self.job.environment.items if name not in here]
        for assignment in self.assignments:
            procedure = assignment.procedure
            found += [_ITSELF.format(entry=entry.name) for entry in assignment.no_meters if entry.settings.is_rated]
            found += assignment.notes("warning")
            found += (unused.text for unused in assignment.unused_keys if self.backend.simulated or not unused.misleads)
            for number, own in enumerate(assignment.plans):
                found += filter(
                    None, [_class_asked(own.procedure), unknown_range(procedure, own, self.name_of(number))]
                )
        found += verification_warnings(self.job, self.assignments)
        if self.station:
            found += scope_warnings(self.station.file.laboratory, self.assignments)
            found += (text for each in self.assignments for text in idle_roles(each.procedure, self.station))
        return list(dict.fromkeys(found))

    def outlook(self) -> list[Text]:
        """Return the lines to show before starting: the duration, whether an operator is needed, and what is amiss."""
        lines = [tr("Duration: about {duration}.", duration=duration(self.seconds))]
        if reasons := self.needs_person():
            lines.append(tr("An operator is needed for {reasons}.", reasons=joined(reasons)))
        elif self.station:
            lines.append(tr("No operator is needed: it can be left alone."))
        else:
            lines.append(tr("No operator is needed if instruments fill every role."))
        lines += (text for each in self.assignments for text in who_serves(each.procedure, each.standards))
        if not self.job.location and any(each.procedure.item.document.on_site for each in self.assignments):
            lines.append(_NO_PLACE)
        for text, stops in self.remarks():
            label = tr("Stops the run: {t}") if stops else tr("Deviation: {t}")
            lines.append(label.format(t=text))
        return lines + self.cautions()

    def refuse_if_unfit(self, ran: date | None = None) -> None:
        """Raise an InputError if the run must not go ahead.

        The causes are an impossible date or temperature in the job, an unfit standard with no override, and an
        unattended run that needs a person. `ran` is the day of a run at the bench that is over.
        """
        for key, fault in self.job.impossible_dates(ran):
            raise InputError(fault, place=self.request.job.place([key]))
        environment = self.job.environment
        noted: dict[tuple[str, ...], Ambient] = {(): environment}
        noted |= {("items", name): own for name, own in environment.items.items()}
        for path, ambient in noted.items():
            with at(self.request.job.place(["environment", *path, "temperature"])):
                for temperature in ambient.temperature:
                    refuse_if_no_reading(temperature)
        refuse_overdue_standards(self.job, (finding for _, finding in self.findings()))
        stopping = [finding for _, finding in self.findings() if finding.stops]
        if stopping and not self.request.override.strip():
            advice = dict.fromkeys(_DO_IT_ALL if each.is_an_omission else _ANOTHER_STANDARD for each in stopping)
            raise InputError(*dict.fromkeys(each.keyed for each in stopping), *advice)
        if self.request.unattended and (reasons := self.needs_person()):
            text = tr("this cannot run unattended. It needs a person for {reasons}.", reasons=joined(reasons[:6]))
            if self.request.ready is None and not self.made_ready().needs_person():
                raise InputError(text, tr("Do the opening instructions, which `check` lists, and add --ready."))
            raise InputError(text)


def _assigned(
    procedures: Sequence[Procedure],
    own: Sequence[Sequence[ItemSource]],
    station: Station | None,
    request: RunRequest,
    job: Job,
    registry: Registry,
) -> tuple[Assignment, ...]:
    both = zip(procedures, own, strict=True)
    assigned = (assign(procedure, sources, station, job, request.job, registry) for procedure, sources in both)
    return tuple(checked_assignment(assignment, job, request.job) for assignment in assigned)


def _loaded(station: Layer, procedures: Sequence[Procedure], registry: Registry) -> Station:
    return with_simulated_sensors(load_station(station, registry.drivers), procedures)


def _filled(assignment: Assignment) -> Filled:
    """Return the instruments that an item uses, as a back end is told of them."""
    return {role: [(entry.name, entry.settings) for entry in entries] for role, entries in assignment.used.items()}


def _without(job: Job, cleared: Mapping[str, object]) -> Job:
    """Return a job with some of each UUT's keys cleared. A back end that makes the station gives each UUT a place."""
    return job.model_copy(update={"uut": tuple(uut.model_copy(update=cleared) for uut in job.uut)})


def prepare(
    request: RunRequest, registry: Registry, session: int = 0, not_before: datetime | None = None
) -> PreparedRun:
    """Plan a request's items, make its back end, load its station and fill the roles, touching no instrument.

    `session` and `not_before` are passed to the back end.
    """
    job = at_the_bench = validate(Job, request.job)
    items = tuple(with_provenance(item, registry.sequences, request.job) for item in request.sequence.items)
    items = tuple(with_the_customers_choices(item, asked_for_all(request.job), registry.sequences) for item in items)
    request = replace(request, sequence=replace(request.sequence, items=items))
    own = [own_sources(item, request.job, registry.families, registry.sequences) for item in items]
    shared = [for_the_bench(item, its, request.job, registry.families) for item, its in zip(items, own, strict=True)]
    procedures = plan_all(shared, registry.families)
    for procedure in procedures:
        refuse_several_uuts(procedure, job, request.job)
    backend, asked = Backend(), None
    options = request.station.data.get("backend") if request.station else None
    if request.station is not None and isinstance(options, dict) and options:
        filled: list[Filled] = []
        if isinstance(options.get(REHEARSED), dict):
            real = _loaded(request.station.keeping(options[REHEARSED]), procedures, registry)
            assignments = _assigned(procedures, own, real, request, job, registry)
            procedures, filled = [each.procedure for each in assignments], [_filled(each) for each in assignments]
        with at(request.station.place(["backend"])):
            factory = registry.backends.find(str(options.get("name", "")))
            asked = BackendRequest(options, procedures, len(job.uut), request.speed, session, not_before, filled)
            backend = factory(asked)
        if backend.station:
            at_the_bench = _without(job, {"slot": ""} if filled else {"slot": "", "convert": None})
        request = replace(request, station=request.station.keeping(merge([backend.station, request.station.data])))
    station = _loaded(request.station, procedures, registry) if request.station else None
    if request.speed and not backend.simulated:
        raise InputError(tr("--speed is for a simulated bench: a real soak cannot be hurried. Leave it out."))
    assignments = _assigned(procedures, own, station, request, at_the_bench, registry)
    refuse_an_unsound_verification(job, request.job, assignments)
    return PreparedRun(request, job, station, backend, assignments, dict(registry.versions), None, asked)
