"""The public API: all that a plugin or a program may import. docs/reference/api.md lists it."""

from testexec.base.errors import (
    Complaint,
    ExecutiveError,
    InputError,
    InstrumentError,
    NoReply,
    NoValue,
    Overload,
    SetupLost,
    WrongIdentity,
)
from testexec.base.files import write_whole
from testexec.base.toml_files import OneLine, Table, TextField, checked
from testexec.base.words import Text, joined, local_language, tr
from testexec.bench.backend import Backend, BackendRequest
from testexec.bench.clock import VirtualClock
from testexec.bench.driver import NUMBER, Driver, number
from testexec.bench.link import Link, is_a_refusal, shown
from testexec.bench.operator import Prompt
from testexec.bench.ports import Line, Port, VisaPort
from testexec.bench.presets import laid_over
from testexec.bench.sample import Sample
from testexec.bench.settings import Settings
from testexec.evaluation.budgets import systematic_terms
from testexec.library import (
    backend_request,
    budget,
    import_sheet,
    procedures,
    readings,
    results,
    resume,
    run,
    sign,
    write_certificate,
)
from testexec.metrology.curve import Curve, CurveFit, fit_curve, fit_with_sources, signed_parts
from testexec.metrology.expression import parse_expression
from testexec.metrology.pieces import piece_at
from testexec.metrology.sources import Input, Source, Term
from testexec.metrology.uncertainty import Uncertainty, scaled, term
from testexec.procedure import steps
from testexec.procedure.conditions import Condition
from testexec.procedure.describe import with_conditions
from testexec.procedure.family import Family, Filling
from testexec.procedure.figures import Figure, ItemData, Note, PointData, plus_minus, scatter
from testexec.procedure.instruments.configuration import Configuration
from testexec.procedure.instruments.data_sheet import DataSheet
from testexec.procedure.instruments.data_sheet_rows import Connection, function_named
from testexec.procedure.instruments.equipment import Equipment
from testexec.procedure.instruments.equipment_tables import Measure
from testexec.procedure.keys.item import BY_POINT, Item
from testexec.procedure.keys.key_titles import Title
from testexec.procedure.keys.leeway import FACT, OR_MORE, OR_TIGHTER
from testexec.procedure.model import Model
from testexec.procedure.plan import Procedure
from testexec.procedure.points import point_unit, points_of, range_of
from testexec.procedure.roles import RoleSpec
from testexec.procedure.sweep import steps_for, sweep
from testexec.registry import Event
from testexec.units import Quantity, Unit, parse_unit
from testexec.units.fields import AmountField, QuantityField, Range, Seconds, UnitField, fitting

__all__ = [
    "BY_POINT",
    "FACT",
    "NUMBER",
    "OR_MORE",
    "OR_TIGHTER",
    "AmountField",
    "Backend",
    "BackendRequest",
    "Complaint",
    "Condition",
    "Configuration",
    "Connection",
    "Curve",
    "CurveFit",
    "DataSheet",
    "Driver",
    "Equipment",
    "Event",
    "ExecutiveError",
    "Family",
    "Figure",
    "Filling",
    "Input",
    "InputError",
    "InstrumentError",
    "Item",
    "ItemData",
    "Line",
    "Link",
    "Measure",
    "Model",
    "NoReply",
    "NoValue",
    "Note",
    "OneLine",
    "Overload",
    "PointData",
    "Port",
    "Procedure",
    "Prompt",
    "Quantity",
    "QuantityField",
    "Range",
    "RoleSpec",
    "Sample",
    "Seconds",
    "Settings",
    "SetupLost",
    "Source",
    "Table",
    "Term",
    "Text",
    "TextField",
    "Title",
    "Uncertainty",
    "Unit",
    "UnitField",
    "VirtualClock",
    "VisaPort",
    "WrongIdentity",
    "backend_request",
    "budget",
    "checked",
    "fit_curve",
    "fit_with_sources",
    "fitting",
    "function_named",
    "import_sheet",
    "is_a_refusal",
    "joined",
    "laid_over",
    "local_language",
    "number",
    "parse_expression",
    "parse_unit",
    "piece_at",
    "plus_minus",
    "point_unit",
    "points_of",
    "procedures",
    "range_of",
    "readings",
    "results",
    "resume",
    "run",
    "scaled",
    "scatter",
    "shown",
    "sign",
    "signed_parts",
    "steps",
    "steps_for",
    "sweep",
    "systematic_terms",
    "term",
    "tr",
    "with_conditions",
    "write_certificate",
    "write_whole",
]
