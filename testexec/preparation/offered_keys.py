"""The keys that a form or a starter job offers for one item: those that its plan and its figures have a use for."""

from testexec.base.enums import Role
from testexec.base.figure_names import ERROR, HYSTERESIS, REPEATABILITY
from testexec.evaluation.terms import family_facts
from testexec.preparation.assignment import Assignment
from testexec.procedure.keys.key_titles import keys_in


def keys_of_the_uut(assignment: Assignment) -> list[str]:
    """Return those of the keys that describe a UUT in any family, and that fit this one."""
    procedure, item = assignment.procedure, assignment.procedure.item
    if not procedure.positions:
        return []
    used = procedure.planned_keys | assignment.trials[0].keys
    is_modelled, is_read = procedure.model.is_modelled(Role.UUT), Role.UUT in procedure.read_roles
    has_a_scale = is_read and bool(item.uut.by_eye or item.uut.fraction or item.uut.division)
    is_judged_by_limits = not assignment.trials[0].keys.isdisjoint(("accuracy_class", "limits"))
    fits = {
        "data_sheet": item.data_sheet is not None,
        "range": is_modelled or item.range is not None,
        "resolution": is_read and "uut.resolution" in used,
        "division": has_a_scale,
        "fraction": has_a_scale,
        "accuracy_class": is_judged_by_limits and item.data_sheet is None,
        "repeatability": "uut.repeatability" in used,
    }
    fits |= dict.fromkeys(
        ("sensor", "tolerance_class", "cold_junction"), "uut.tolerance_class" in procedure.planned_keys
    )
    return [key for key, does in fits.items() if does]


def facts_of_the_figures(assignment: Assignment) -> list[str]:
    """Return the family's own facts that bear on its figures, and leave its readings as they are planned."""
    procedure, evaluated = assignment.procedure, assignment.trials[0].keys
    return [key for key in family_facts(procedure) if key in evaluated and key not in procedure.planned_keys]


def recorded_keys(assignment: Assignment) -> list[str]:
    """Return the family's own keys that the original record states, whoever gave them."""
    return [name for name, info in keys_in(type(assignment.procedure.item)).items() if info.is_recorded]


def limits_in_use(assignment: Assignment) -> list[str]:
    """Return the keys of a piece of `limits` that the item's figures would be held to."""
    evaluated = assignment.trials[0].keys
    return [ERROR, *(name for name in (REPEATABILITY, HYSTERESIS) if f"limits.{name}" in evaluated)]


def limits_to_state(assignment: Assignment) -> list[str]:
    """Return the same keys if the item looks for `limits`, and its sequence has nothing in their place."""
    item = assignment.procedure.item
    if "limits" not in assignment.trials[0].keys or item.limits or item.data_sheet:
        return []
    return limits_in_use(assignment)
