"""The file that describes a comparison: who ran it, on what and when, and where its tables are."""

from typing import Literal

from pydantic import Field, StrictFloat

from testexec.base.toml_files import Label, Table, TextField
from testexec.base.words import Text

PILOT = "pilot"  # as the artefact's stability, it stands for the pilot's rows of the table
Stability = tuple[StrictFloat, ...] | Literal["pilot"]


class Pilot(Table):
    """The laboratory that leads a comparison."""

    name: TextField = Field(default=Text(""), description="Its name")
    code: Label = Field(default="", description="What the table of results calls it")


class Artefact(Table):
    """What the laboratories measured."""

    name: TextField = Field(default=Text(""), description="What it is")
    model: Label = Field(default="", description="Its model")
    serial: Label = Field(default="", description="Its serial number")
    maker: TextField = Field(default=Text(""), description="Who made it")
    description: TextField = Field(default=Text(""), description="How it was chosen and prepared")


class Stage(Table):
    """One line of a comparison's schedule."""

    when: TextField = Field(description="Its dates, in any words")
    what: TextField = Field(description="What was done then")


class Signatories(Table):
    """Whose names are printed over the lines that a report is signed on."""

    written_by: TextField = Field(default=Text(""), description="Who wrote the report")
    checked_by: TextField = Field(default=Text(""), description="Who checked it")
    approved_by: TextField = Field(default=Text(""), description="Who approved it")


class ComparisonFile(Table):
    """A comparison between laboratories. Files are named from the folder of this one."""

    results: str = Field(description="The table of results, as CSV or xlsx")
    equipment: str = Field(default="", description="A table of each laboratory's equipment, if it is another file")
    title: TextField = Field(default=Text(""), description="The title of the report")
    number: Label = Field(default="", description="The number of the report")
    organiser: TextField = Field(default=Text(""), description="Who organised the comparison")
    pilot: Pilot = Field(default_factory=Pilot.model_construct, description="The laboratory that led it")
    artefact: Artefact = Field(default_factory=Artefact.model_construct, description="What was measured")
    dates: TextField = Field(default=Text(""), description="When, if the table of results has no dates")
    overview: TextField = Field(default=Text(""), description="Its purpose and its scope")
    schedule: tuple[Stage, ...] = Field(default=(), max_length=200, description="Its stages, in order")
    basis: tuple[TextField, ...] = Field(default=(), max_length=200, description="The documents that it followed")
    stability: Stability | dict[str, Stability] | None = Field(
        default=None,
        description='The pilot\'s repeated results, or "pilot" for its rows of the table; or those by point',
    )
    reference: Literal["weighted-mean", "random-effects", "mean", "pilot"] | None = Field(
        default=None, description="How the reference value is found"
    )
    in_mean: bool = Field(default=False, description="Allow in En for each laboratory's being part of the mean")
    problems: tuple[TextField, ...] = Field(default=(), max_length=200, description="Besides those that En shows")
    recommendations: tuple[TextField, ...] = Field(default=(), max_length=200, description="What the pilot advises")
    signatures: Signatories = Field(default_factory=Signatories.model_construct, description="Who signs the report")
