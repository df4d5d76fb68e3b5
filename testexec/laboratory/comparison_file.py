"""The file that describes a comparison: who ran it, on what and when, and where its tables are."""

from typing import Literal

from pydantic import Field, StrictFloat

from testexec.base.toml_files import Label, Table, TextField
from testexec.base.words import Text

PILOT = "pilot"  # as the artefact's stability, it stands for the pilot's rows of the table
Stability = tuple[StrictFloat, ...] | Literal["pilot"]


class Pilot(Table):
    """The laboratory that leads a comparison."""

    name: TextField = Field(default=Text(""), description="The report calls the pilot by this name.")
    code: Label = Field(default="", description="The table of results calls the pilot by this code.")


class Artefact(Table):
    """What the laboratories measured."""

    name: TextField = Field(default=Text(""), description='This says what the artefact is, like `"Brake tester"`.')
    model: Label = Field(default="", description="This is the artefact's model.")
    serial: Label = Field(default="", description="This is the artefact's serial number.")
    maker: TextField = Field(default=Text(""), description="This is the artefact's manufacturer.")
    description: TextField = Field(default=Text(""), description="This says how the artefact was chosen and prepared.")


class Stage(Table):
    """One line of a comparison's schedule."""

    when: TextField = Field(description="The stage has these dates, in any words.")
    what: TextField = Field(description="This was done in the stage.")


class Signatories(Table):
    """Whose names are printed over the lines that a report is signed on."""

    written_by: TextField = Field(default=Text(""), description="This person wrote the report.")
    checked_by: TextField = Field(default=Text(""), description="This person checked the report.")
    approved_by: TextField = Field(default=Text(""), description="This person approved the report.")


class ComparisonFile(Table):
    """A comparison between laboratories. Its tables are looked for beside this file.

    A flag of `testexec compare` overrides what the file says. The report marks a missing organiser, pilot, artefact,
    date or list of equipment as not stated.
    """

    results: str = Field(
        description="This CSV or xlsx file has the results, with the columns `lab`, `value`, and either `u` or `U` "
        "with `k`. A column `point` is for several levels, and `group` names each row's petals. A row of units may "
        "follow the header, and a table from a Chinese report may be pasted as it is printed."
    )
    equipment: str = Field(
        default="",
        description="This file has a table of each laboratory's equipment. That may instead be a second worksheet, or "
        "further columns, of the results.",
    )
    title: TextField = Field(default=Text(""), description="The report has this title.")
    number: Label = Field(default="", description="The report has this number.")
    organiser: TextField = Field(default=Text(""), description="This body organised the comparison.")
    pilot: Pilot = Field(default_factory=Pilot.model_construct, description="This laboratory led the comparison.")
    artefact: Artefact = Field(
        default_factory=Artefact.model_construct, description="The laboratories measured this artefact."
    )
    dates: TextField = Field(
        default=Text(""),
        description="The measurements were made on these dates, in any words. They are needed if the tables have no "
        "dates.",
    )
    overview: TextField = Field(
        default=Text(""), description="The report opens with this account of its purpose and its scope."
    )
    schedule: tuple[Stage, ...] = Field(
        default=(), max_length=200, description="The comparison had these stages, in order."
    )
    basis: tuple[TextField, ...] = Field(
        default=(), max_length=200, description='The comparison followed these documents, like `["JJG 906-2009"]`.'
    )
    stability: Stability | dict[str, Stability] | None = Field(
        default=None,
        description="A third of the range of these repeated results by the pilot counts as the artefact's "
        'instability. `"pilot"` takes the pilot\'s rows of the table. With several points, write a table like '
        '`{ "1500 daN" = [1.69, 1.78] }`.',
    )
    reference: Literal["weighted-mean", "random-effects", "mean", "pilot"] | None = Field(
        default=None,
        description="The reference value is found in this way. By default it is the mean weighted by 1/u².",
    )
    in_mean: bool = Field(
        default=False, description="Each En allows for the laboratory's being part of the weighted mean."
    )
    problems: tuple[TextField, ...] = Field(
        default=(), max_length=200, description="The report lists these problems, besides those that En shows."
    )
    recommendations: tuple[TextField, ...] = Field(
        default=(), max_length=200, description="The report ends with this advice from the pilot."
    )
    signatures: Signatories = Field(
        default_factory=Signatories.model_construct,
        description="These names are printed over the lines that the report is signed on.",
    )
