"""The form that starts a run, without a screen."""

from dataclasses import replace
from pathlib import Path

import pytest
from support import write

from testexec.base.errors import InputError
from testexec.base.words import Text
from testexec.library.form_checks import checks_of, run_of
from testexec.library.form_fields import FormField
from testexec.library.start_form import StartForm, what_is_on_offer
from testexec.preparation.prefill import Prefill
from testexec.procedure.keys.key_titles import keys_in
from testexec.store.database import Store
from testexec_plugins.families.multimeter_points import Meter

GAUGE = "emu/pressure-gauge"
_EMPTY = StartForm()  # its copies share the sequences that have been laid out


def form_for(sequence, typed=(), known=None):
    form = replace(_EMPTY, typed={"sequence": sequence, **dict(typed)}, known=known or _EMPTY.known)
    form.lay_out()
    return form


def ids(form):
    return {field.id for field in form.fields()}


@pytest.fixture
def store():
    with Store("store.db") as opened:
        yield opened


@pytest.mark.parametrize(
    ("sequence", "has", "lacks"),
    [
        (
            GAUGE,
            {"uut.range", "uut.division", "items.pressure-gauge.points", "decision", "location"},
            {"uut.data_sheet"},
        ),
        ("general/testing-machine", {"uut.accuracy_class"}, {"uut.division"}),
        ("general/prt", {"uut.tolerance_class"}, {"uut.sensor"}),
        ("general/balance", {"items.balance.limits.0.repeatability"}, {"uut.accuracy_class"}),
        ("tractor/torque", {"uut.resolution", "items.torque.inputs.g.value"}, {"uut.division"}),
        (
            "general/chamber",
            {"items.chamber.volume", "items.chamber.temperature_limits.uniformity"},
            {"uut.resolution"},
        ),
    ],
)
def test_the_fields_are_those_that_the_sequence_needs(sequence, has, lacks):
    assert ids(form_for(sequence)) & (has | lacks) == has


def test_the_jobs_own_keys_are_offered_and_the_room_has_two():
    offered = ids(StartForm())
    assert offered >= {"kind", "order_number", "uut.asset_number", "uut.condition_on_receipt"}
    assert {id for id in offered if id.startswith("environment")} == {"environment.temperature", "environment.humidity"}


def test_a_hint_is_in_the_sequences_own_unit():
    hints = {field.id: field.hint.en for field in form_for("tractor/dc-voltage").fields()}
    assert hints["uut.range"] == "like 0 V ~ 1000 V"


def test_a_laboratorys_own_rig_is_offered_and_each_item_can_be_left_out(store):
    Path("methods").mkdir()
    write("methods/rig.toml", {"items": ["tractor/dc-voltage", "tractor/torque"]})
    write("job.toml", {"items": {"torque": {}}})
    rig, first_installed, *_ = what_is_on_offer().sequences
    assert (rig.label.en, first_installed.value.endswith(".toml")) == ("methods/rig.toml", False)
    form = form_for(rig.value, {"does.tractor/torque": "0"})
    assert {id for id in ids(form) if id.endswith(".serial")} == {"uut.serial", "items.dc-voltage.serial"}
    assert [each.procedure.name for each in run_of(form, store).assignments] == ["tractor/dc-voltage"]


def test_a_sequence_that_lacks_its_range_still_has_a_field_for_it(store):
    own = str(write("own.toml", {"family": "voltage", "points": {"count": 3}}).resolve())
    form = form_for(own, {"uut.range": "0 to 10 V"})
    assert checks_of(form, store).points["own"].en == "0 V; 5 V; 10 V"


@pytest.mark.parametrize(
    ("id", "typed", "understood"),
    [
        ("environment.temperature", "21", "21 °C"),
        ("environment.humidity", "５０", "50 %RH"),
        ("uut.range", "-0.1-1.5 MPa", "-0.1 MPa ~ 1.5 MPa"),
        ("uut.range", "（0～1e-1）MPa", "0 MPa ~ 1e-1 MPa"),
        ("uut.range", "-100 kPa - -5 kPa", "-100 kPa ~ -5 kPa"),
        ("uut.division", "0.02", "0.02"),
        ("items.pressure-gauge.points", "0，0.4; 800, 1600 kPa", "0 kPa; 0.4 kPa; 800 kPa; 1600 kPa"),
        ("items.pressure-gauge.points", "0; 1,5", "0 MPa; 1,5 MPa"),
    ],
)
def test_what_is_typed_is_shown_as_it_is_understood(id, typed, understood):
    [field] = [field for field in form_for(GAUGE).fields() if field.id == id]
    assert field.as_understood(typed) == understood


def test_bare_points_are_in_the_unit_of_the_range_that_was_typed(store):
    form = form_for(GAUGE, {"uut.range": "0 ~ 160 kPa", "items.pressure-gauge.points": "0; 80; 160"})
    assert checks_of(form, store).points[GAUGE].en == "0 kPa; 80 kPa; 160 kPa"


@pytest.mark.parametrize(
    ("id", "typed", "label"),
    [
        ("environment.humidity", "150", "Humidity"),
        ("uut.range", "1 MPa", "Range"),
        ("uut.accuracy_class", "good", "Accuracy class"),
        ("items.pressure-gauge.points", "1 kg; 2 V", "Points"),
        ("received", "2999-01-01", "Date of receipt"),
        ("decision", "coin", "Decision rule"),
        ("condition", "broken", "Condition"),
        ("bench", "", "Bench"),
        ("bench", "none.toml", "Bench: none.toml"),
        ("job", "none.toml", "Job file: none.toml"),
        ("uut.division", "3 kg", "Scale division"),
    ],
)
def test_a_fault_is_named_by_its_field(store, id, typed, label):
    with pytest.raises(InputError, match=f"^{label}: "):
        run_of(form_for(GAUGE, {id: typed}), store)


def test_what_a_certificate_would_assume_is_asked_for_by_its_field(store):
    hand = write("hand.toml", {"roles": dict.fromkeys(("source", "standard", "uut"), "operator")})
    lines = [line.en for line in checks_of(form_for(GAUGE, {"bench": str(hand)}), store).lines]
    assert all(label in lines[0] for label in ("Range", "Scale division"))
    assert not [line for line in lines if "[uut]" in line]


def test_what_is_remembered_of_another_method_does_not_count_unseen():
    uut = {"serial": "G-1", "model": "Y", "division": "0.02 MPa"}
    known = Prefill(GAUGE, "", (), (), {"uut": uut, "items": {"pressure-gauge": {"cycles": 3}}})
    assert form_for("tractor/dc-voltage", known=known).job() == {"uut": {"serial": "G-1", "model": "Y"}}


def test_a_remembered_key_is_changed_where_it_was_stated():
    known = Prefill(GAUGE, "", (), (), {"items": {GAUGE: {"range": ["0 MPa", "1 MPa"]}}})
    form = form_for(GAUGE, {f"items.{GAUGE}.range": "0 ~ 2 MPa"}, known)
    assert form.job() == {"uut": {}, "items": {GAUGE: {"range": ["0 MPa", "2 MPa"]}}}


def test_a_sequence_that_needs_its_data_sheet_to_be_planned_offers_the_folders_own(store):
    sheet = {"model": "HM-20", "rows": [{"function": "dcv", "range": "20 V", "accuracy": "0.5 %rdg + 20 mV"}]}
    write("meter.toml", sheet)
    settings = [{"function": "dcv", "level": "10 V", "range": "20 V"}]
    write("ours.toml", {"extends": "general/multimeter", "settings": settings})
    form = replace(form_for(str(Path("ours.toml").resolve())), offer=what_is_on_offer())
    [field] = [field for field in form.fields() if field.key == "data_sheet"]
    assert field.choices[0].label.en == "meter.toml  HM-20"
    assert checks_of(form.with_typed(field.id, field.choices[0].value), store).fault is None


def test_the_first_bench_on_offer_is_the_one_called_station():
    for name in ("balance.toml", "station.toml"):
        write(name, {"roles": {"uut": "operator"}})
    assert what_is_on_offer().benches[0].label.en == "station.toml"


def test_a_bare_scale_division_is_in_the_ranges_unit():
    form = form_for(GAUGE, {"uut.range": "0-25 bar", "uut.division": "0.5"})
    assert form.job()["uut"]["division"] == "0.5 bar"


def test_no_field_comes_twice_and_a_constant_has_its_title():
    labels = [field.label.en for field in form_for("brake/force").fields()]
    assert len(labels) == len(set(labels))
    assert "Roller radius" in labels


def test_a_fault_that_only_the_budget_finds_is_named_by_its_field_and_by_no_file(store):
    form = form_for("brake/force", {"items.force.tilt.chain": "3 kg", "uut.resolution": "1 daN"})
    assert checks_of(form, store).fault.en.startswith("Tilt of the lever · Length of the chain: kg does not")


def test_a_weights_limit_below_zero_is_refused(store):
    form = form_for("general/weights", {"items.weights.points": "1 kg", "items.weights.mpe": "-3 mg"})
    assert checks_of(form, store).fault.en == "Maximum permissible errors: it must be a number above zero."


def test_a_sources_safe_limits_are_not_called_the_limit_of_error(store):
    pump = {"driver": "operator", "limits": ["0 MPa", "1 MPa"]}
    roles = {"source": "pump", "standard": "operator", "uut": "operator"}
    bench = write("bench.toml", {"roles": roles, "instruments": {"pump": pump}})
    assert "widen `limits`" in checks_of(form_for("general/pressure-c", {"bench": str(bench)}), store).fault.en


@pytest.mark.parametrize(
    ("known", "typed", "limits"),
    [
        ([], {"error": "2 %FS", "repeatability": "1 %FS"}, [{"error": "2 %FS", "repeatability": "1 %FS"}]),
        ([{"error": "2 %FS"}], {"repeatability": "1 %FS"}, [{"error": "2 %FS", "repeatability": "1 %FS"}]),
        ([{"up_to": "200 µL", "error": "2 %FS"}, {"error": "4 %FS"}], {"error": "3 %FS"}, [{"error": "3 %FS"}]),
    ],
)
def test_the_limits_are_those_that_their_fields_show(known, typed, limits):
    remembered = Prefill("general/pipette", "", (), (), {"items": {"pipette": {"limits": known}}})
    cells = {f"items.pipette.limits.0.{name}": text for name, text in typed.items()}
    assert form_for("general/pipette", cells, remembered).job()["items"]["pipette"]["limits"] == limits


def test_what_a_table_still_lacks_is_named_by_its_field(store):
    form = form_for("general/pipette", {"items.pipette.limits.0.repeatability": "1 %FS"})
    assert "“Limit of error” is missing" in checks_of(form, store).fault.en


@pytest.mark.parametrize(
    ("typed", "label"),
    [
        ({"handling_within": "3 Hz", "conversion_within": "3 kPa"}, "Half-width of the conversion"),
        ({"handling_within": "0.1 µL", "conversion_within": "3 Hz", "limits.0.error": "3 kPa"}, "Limit of error"),
    ],
)
def test_one_of_two_wrong_fields_is_named_with_its_own_fault(store, typed, label):
    form = form_for("general/pipette", {f"items.pipette.{key}": text for key, text in typed.items()})
    assert checks_of(form, store).fault.en.startswith(f"{label}: kPa does not convert")


def test_a_fault_of_the_bench_is_not_laid_on_the_range_that_it_mentions(store):
    gauge = {"driver": "operator", "accuracy": "0.1 bar"}
    roles = {"source": "operator", "standard": "gauge", "uut": "operator"}
    bench = write("bench.toml", {"roles": roles, "instruments": {"gauge": gauge}})
    form = form_for("tractor/dc-voltage", {"bench": str(bench), "uut.range": "0 ~ 100 mV"})
    assert checks_of(form, store).fault.en.startswith("Bench: ")


def test_a_limit_of_zero_is_pointed_out(store):
    form = form_for("general/pipette", {"items.pipette.limits.0.error": "0 µL"})
    assert checks_of(form, store).lines[0].en.startswith("Limit of error: it is zero.")


SETTINGS = FormField(("settings",), Text("Setting"), keys_in(Meter)["settings"].kinds)


@pytest.mark.parametrize(
    ("typed", "tables"),
    [
        ("dcv,-1,10 V;", [{"function": "dcv", "level": "-1", "range": "10 V"}]),
        (
            "直流电压，１ V；acv, 9 V, , 1 kHz",
            [{"function": "dcv", "level": "1 V"}, {"function": "acv", "level": "9 V", "frequency": "1 kHz"}],
        ),
        (
            "DC voltage, 1 V; Resistance, 100 Ω",
            [{"function": "dcv", "level": "1 V"}, {"function": "ohm", "level": "100 Ω"}],
        ),
        ('[{ function = "dcv", level = "1 V" }]', [{"function": "dcv", "level": "1 V"}]),
    ],
)
def test_a_list_of_tables_is_typed_with_commas_and_semicolons(typed, tables):
    assert SETTINGS.value_of(typed) == tables
    assert SETTINGS.value_of(SETTINGS.text_of(tables)) == tables


def test_a_table_with_an_unknown_key_is_shown_with_it():
    assert "rnage" in SETTINGS.text_of([{"function": "dcv", "level": "1 V", "rnage": "10 V"}])


@pytest.mark.parametrize("typed", ["dcv 1 V", "acv, 1 V, 10 V, 1 kHz, dcv, 1 V"])
def test_a_table_with_too_few_or_too_many_values_is_told_their_order(typed):
    with pytest.raises(InputError, match=r"^Setting: .*: Function, Level, On the range, Frequency; …$"):
        SETTINGS.value_of(typed)


@pytest.mark.parametrize(("name", "key"), [("multimeter", "settings"), ("balance", "intervals")])
def test_the_example_of_a_list_of_tables_can_be_typed_as_it_is(store, name, key):
    form = form_for(f"general/{name}")
    [field] = [field for field in form.fields() if field.key == key]
    assert checks_of(form.with_typed(field.id, field.hint.en.removeprefix("like ")), store).fault is None


@pytest.mark.parametrize("typed", ["DC voltage, resistance", "直流电压、电阻", "DCV; ohm"])
def test_a_meters_functions_are_typed_in_words(store, typed):
    [field] = [field for field in form_for("general/multimeter").fields() if field.key == "functions"]
    assert field.value_of(typed) == ["dcv", "ohm"]
