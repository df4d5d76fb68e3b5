"""Writing a blank field form."""

from dataclasses import replace
from pathlib import Path

from testexec.base.toml_files import Layer
from testexec.base.words import Text, tr
from testexec.bench.laboratory import single_language
from testexec.library.ordering import Order
from testexec.preparation.prepared import PreparedRun, prepare
from testexec.preparation.request import make_request, read_job, read_station
from testexec.procedure.keys.overrides import job_of_one, uuts_of
from testexec.procedure.keys.sequence import load_sequence
from testexec.procedure.planning import plan_all
from testexec.registry import installed
from testexec.rendering.form import write_form
from testexec.sheets.forms.form_layout import blank_form
from testexec.sheets.overwriting import keep_readings
from testexec.sheets.station_readings import by_hand


def _prepared(order: Order, job: Layer | None) -> PreparedRun:
    """As on import, the operator fills each role that the station does not."""
    station = read_station(Path(order.station), order.db) if order.station else None
    request = make_request(str(order.sequence), installed(), station, job, order.settings, order.items)
    station = by_hand(request.station, plan_all(request.sequence.items, installed().families)) if station else None
    return prepare(replace(request, station=station), installed())


def write_blank_form(order: Order, output: Path, lang: str | None) -> list[Text]:
    """Write a form with a worksheet for each item, or for each of a job's UUTs. Return any warnings."""
    name = str(order.sequence)
    job = read_job(Path(order.job)) if order.job else Layer(tr("the job"), {})
    jobs = [job]
    if len(uuts_of(job)) > 1 and len(load_sequence(name, installed().sequences).items) == 1:
        jobs = [job_of_one(job, number) for number in range(len(uuts_of(job)))]
    runs = [_prepared(order, each) for each in jobs]
    laboratory = runs[0].station.file.laboratory if runs[0].station else None
    lang = lang or single_language(laboratory)
    pages = [
        page for run, own in zip(runs, jobs, strict=True) for page in blank_form(run, name, own, order.settings, lang)
    ]
    if len(runs) > 1:
        pages = [replace(page, name=page.serial or page.name) for page in pages]
    keep_readings(output, for_a_blank=True)
    write_form(pages, output, lang, laboratory.name if laboratory else Text(""))
    return list(dict.fromkeys(warning for run in runs for warning in run.unused()))
