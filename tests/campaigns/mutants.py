"""Would the tests notice a wrong line? Run: python tests/campaigns/mutants.py [OPTIONS] [GROUP …]

It needs the `mutants` extra, and fork(). The mutants are mutmut's, also in constants and decorated functions, which
`mutmut run` passes over. One kind is added: a call or a `raise` that stands alone is left out. Docstrings, annotations,
keys' descriptions and the literal words of a message are not mutated. A string is changed once, not also in its case.

It works on a temporary copy of the tree. A group's tests run once, to warm up and to show which reach each line.
Each mutant is then loaded into a fork, which runs the tests that reach it until one fails or hangs. That test must
pass in a fork with no mutant, or it does not count: one that sends an alert cannot, since Apprise's threads are not
forked. A survivor is harmless if mutants-harmless.toml says why; any other is unexplained, and makes the exit status 1.
"""

import argparse
import gc
import importlib
import math
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
import tomllib
from collections import Counter, defaultdict
from contextlib import chdir
from dataclasses import dataclass
from functools import cache, partial
from itertools import accumulate, takewhile
from operator import eq
from pathlib import Path

import libcst as cst
import libcst.matchers as m
import pytest
from _pytest.runner import runtestprotocol
from libcst.metadata import MetadataWrapper, WhitespaceInclusivePositionProvider
from mutmut.mutation.mutators import mutation_operators

ROOT = Path(__file__).resolve().parents[2]
# Each group's files under testexec/, and the tests under tests/ that judge it. Those must run it in their own process.
GROUPS = {
    "interlock": (
        ["safety/interlock.py"],
        ["safety/test_interlock_states.py", "safety/test_strangers.py"],
    ),
    "runner": (
        ["engine/runner.py", "engine/roles/participants.py", "engine/roles/roster.py"],
        [
            "engine/test_runner.py",
            "engine/test_runner_items.py",
            "engine/test_typed_curve.py",
            "engine/test_night.py",
            "engine/guards",
            "engine/test_what_instruments_say.py",
            "engine/test_what_a_person_sees.py",
            "engine/test_at_once.py::test_three_meters_are_identified_together_at_a_blocks_end",
            "engine/test_settling_rules.py::test_set_ups_are_read_back_after_a_minute_and_at_a_wild_poll",
            "engine/test_repeats.py::test_results_that_were_still_to_be_stored_are_stored_on_resuming",
        ],
    ),
    "performer": (
        [
            "engine/performing/performer.py",
            "engine/performing/reader.py",
            "engine/performing/sources.py",
            "engine/performing/watch.py",
            "engine/performing/runaway.py",
            "engine/performing/expectations.py",
            "engine/performing/set_up.py",
            "engine/performing/totals.py",
            "engine/performing/uut_steps.py",
        ],
        [
            "engine/guards",
            "engine/test_at_once.py",
            "engine/test_night.py",
            "engine/test_own_error.py",
            "engine/test_run_refusals.py",
            "engine/test_runaway.py",
            "engine/test_runner.py",
            "engine/test_runner_items.py",
            "engine/test_settling.py",
            "engine/test_settling_rules.py",
            "engine/test_steady.py",
            "engine/test_what_a_person_sees.py",
            "engine/test_what_instruments_say.py",
            "evaluation/test_set_uuts.py",
            "families/test_contacts.py",
            "families/test_multimeter.py",
            "families/test_one_way.py",
            "families/test_open_family.py",
            "preparation/test_field_job.py",
            "procedure/test_methods.py",
            "safety/test_interlock.py",
        ],
    ),
    "settling": (
        ["engine/performing/settling.py", "procedure/rules/bands.py", "procedure/rules/safe_readings.py"],
        [
            "engine/test_settling_rules.py",
            "engine/test_steady.py",
            "engine/test_own_error.py",
            "procedure/test_bands.py",
        ],
    ),
    "journal": (
        ["store/journal.py"],
        ["store/test_journal.py"],
    ),
    "decisions": (
        ["metrology/decision.py"],
        [
            "metrology/test_decision_edges.py",
            "metrology/test_decision.py::test_rules_at_a_limit_of_1_with_U_of_a_fifth",
            "metrology/test_decision.py::test_method_6_never_widens_the_limit",
        ],
    ),
    "evaluation": (
        [
            "evaluation/default.py",
            "evaluation/terms.py",
            "evaluation/corrections.py",
            "evaluation/verdicts.py",
            "evaluation/budgets.py",
            "evaluation/tally.py",
            "evaluation/visits.py",
            "metrology/pieces.py",
        ],
        [
            "evaluation/test_evaluation.py",
            "evaluation/test_budget_terms.py",
            "evaluation/test_certified_standards.py",
            "evaluation/test_tally.py",
            "evaluation/test_verdicts.py",
            "evaluation/test_visits.py",
            "evaluation/test_converted_meters.py",
            "evaluation/test_measures.py",
            "evaluation/test_set_uuts.py",
            "certificates/test_as_an_assessor.py",
            "families/test_method_slips.py",
            "families/test_stated_keys.py",
            "families/test_set_and_not_read.py",
            "procedure/test_specifications.py",
            "procedure/test_standards.py",
            "metrology/test_pieces.py",
            "families/test_one_way.py",
            "families/test_open_family.py",
            "families/test_thermometer.py",
        ],
    ),
    "issuing": (
        [
            "certificates/signing/sign_off.py",
            "certificates/signing/approval_checks.py",
            "store/queries/certificates.py",
        ],
        [
            "certificates/test_sign_rules.py",
            "certificates/test_sign_keys.py",
            "certificates/test_own.py::test_a_signature_covers_the_pictures_and_the_templates",
            "certificates/test_own.py::test_a_seal_that_changes_while_the_files_are_made_stops_the_issue",
            "certificates/test_verification.py::test_a_no_for_a_whole_batch_gives_no_uut_a_conclusion",
            "checks/test_forks.py::test_both_ways_are_kept_and_in_doubt_until_the_run_is_signed_anew",
            "checks/test_walk.py::test_signatures_cover_the_as_found_results",
            "certificates/test_scope.py::test_an_as_found_run_must_be_held_to_the_same_scope",
        ],
    ),
}
WORDS = m.SimpleString() | m.FormattedString() | m.ConcatenatedString()
MESSAGE = m.Call(m.Name("tr") | m.Name("Text") | m.Name("InputError"), [m.AtLeastN(m.Arg(WORDS), n=1)])
DESCRIPTION = m.Arg(WORDS, keyword=m.Name("description"))
NOT_CODE = MESSAGE | DESCRIPTION | m.Annotation() | m.Subscript(m.Name("Literal")) | m.Call(m.Name("TypeVar"))
OPERATORS = [(kind, make) for kind, name, make in mutation_operators if name not in ("string.lower", "string.upper")]
OPERATORS.append((cst.Raise | cst.Expr, lambda node: [cst.Pass()] * m.matches(node, m.Raise() | m.Expr(m.Call()))))


@dataclass
class Mutant:
    file: str
    function: str
    diff: str  # its line, as `a ⟦old → new⟧ b`; `#2` marks the second that reads the same in its function
    source: str
    lines: range | None  # a test must reach one of these; None for what is run on import

    def __str__(self):
        return f"{self.file} {self.function}: {self.diff}"


def one_line(before, after):
    """The words that differ, with up to three on either side."""
    old, new = before.split(), after.split()
    head = sum(takewhile(bool, map(eq, old, new)))
    tail = sum(takewhile(bool, map(eq, old[head:][::-1], new[head:][::-1])))
    was, now = (" ".join(words[head : len(words) - tail]) for words in (old, new))
    return " ".join([*old[:head][-3:], f"⟦{was} → {now}⟧", *old[len(old) - tail :][:3]])


def _descriptions(call):
    return sum(m.matches(argument, DESCRIPTION) for argument in getattr(call, "args", ()))


def mutants_of(file):
    source = Path("testexec", file).read_text(encoding="utf-8")
    wrapper, rows, seen = MetadataWrapper(cst.parse_module(source)), source.splitlines(keepends=True), Counter()
    places = wrapper.resolve(WhitespaceInclusivePositionProvider)

    def walk(node, names, lines):
        if m.matches(node, NOT_CODE) or node not in places:
            return
        start, end = places[node].start, places[node].end
        above, below = "".join(rows[: start.line - 1]), "".join(rows[end.line :])
        if lines and isinstance(node, cst.SimpleStatementLine | cst.If | cst.While | cst.For | cst.With):
            lines = range(start.line, end.line + 1)
        for changed in (new for kind, make in OPERATORS if isinstance(node, kind) for new in make(node)):
            if isinstance(changed, cst.Call) and _descriptions(changed) != _descriptions(node):
                continue
            code = rows[start.line - 1][: start.column] + wrapper.module.code_for_node(changed)
            code += rows[end.line - 1][end.column :]
            function, diff = ".".join(names) or "(module)", one_line("".join(rows[start.line - 1 : end.line]), code)
            seen[function, diff] += 1
            diff += f" #{seen[function, diff]}" if seen[function, diff] > 1 else ""
            yield Mutant(file, function, diff, above + code + below, lines)
        names = [*names, node.name.value] if isinstance(node, cst.FunctionDef | cst.ClassDef) else names
        words = node.args[0] if m.matches(node, m.Call(m.Name("tr"))) else None
        for child in (child for child in node.children if child is not words):
            is_body = isinstance(node, cst.FunctionDef) and child is node.body
            yield from walk(child, names, range(start.line, end.line + 1) if is_body else lines)

    return list(walk(wrapper.module, [], None))


def module_name(file):
    return "testexec." + file.removesuffix(".py").replace("/", ".")


def load(file, source):
    """Run a module again from this source, and point everything that imported from it at what it now defines.

    A subclass or a pydantic field elsewhere keeps the old class. A test that trips over that does not count.
    """
    module = sys.modules[module_name(file)]
    old = dict(vars(module))
    exec(compile(source, module.__file__, "exec"), vars(module))
    changed = {name for name, thing in old.items() if vars(module)[name] is not thing}
    for other in list(sys.modules.values()):
        if (space := getattr(other, "__dict__", {})) and str(space.get("__file__")).startswith(os.getcwd()):
            space.update({name: vars(module)[name] for name in changed & space.keys() if space[name] is old[name]})


def passes(test):
    return not any(report.failed for report in runtestprotocol(test, log=False))


class Campaign:
    """A pytest plugin that takes the place of its loop over the tests."""

    def __init__(self, files, again, most_seconds, only):
        self.files, self.again, self.most_seconds = files, again, most_seconds
        self.killed_before = set(again.read_text(encoding="utf-8").splitlines()) if again.exists() else set()
        self.is_sound = cache(self.passes_with_no_mutant)
        self.mutants = [mutant for file in files for mutant in mutants_of(file) if only in str(mutant)]
        self.survivors, self.seconds, self.reached = [], {}, defaultdict(set)

    def warm_up(self, test):
        watched = {str(Path("testexec", file).resolve()): file for file in self.files}

        def trace(frame, *_):
            if file := watched.get(frame.f_code.co_filename):
                self.reached[file, frame.f_lineno].add(test)
                return trace
            return None

        began = time.monotonic()
        threading.settrace(trace)
        sys.settrace(trace)
        passed = passes(test)
        sys.settrace(None)
        threading.settrace(None)
        self.seconds[test] = time.monotonic() - began
        if not passed:
            print(f"{test.nodeid} fails with no mutant, so it does not count")

    def first_to_fail(self, file, source, tests):
        """The first of the tests that fails or hangs with this source, if any does."""
        ours, theirs = os.pipe()
        if not (child := os.fork()):
            try:
                for number, test in enumerate(tests):
                    os.write(theirs, b".")
                    signal.setitimer(signal.ITIMER_REAL, 2 + 3 * self.seconds[test])  # its signal ends the process
                    if number == 0:
                        load(file, source)
                    if not passes(test):
                        os._exit(1)
                os._exit(0)
            finally:
                os._exit(1)
        os.close(theirs)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        with open(ours, "rb") as begun:
            count = len(begun.read())
        for left in self.scratch.iterdir():
            shutil.rmtree(left, ignore_errors=True)
        return tests[count - 1] if status else None

    def passes_with_no_mutant(self, file, test):
        return not self.first_to_fail(file, Path("testexec", file).read_text(encoding="utf-8"), [test])

    def killer(self, mutant, tests):
        """The first of the tests that fails because of the mutant, if any does in the time allowed."""
        begins = accumulate((self.seconds[test] for test in tests), initial=0)
        tests = [test for test, begin in zip(tests, begins, strict=False) if begin < self.most_seconds]
        while tests and (test := self.first_to_fail(mutant.file, mutant.source, tests)):
            if self.is_sound(mutant.file, test):
                return test
            tests = tests[tests.index(test) + 1 :]
        return None

    def pytest_runtestloop(self, session):
        if session.testsfailed:
            pytest.exit("the tests cannot be collected")
        self.scratch = session.config._tmp_path_factory.getbasetemp()
        for test in session.items:
            self.warm_up(test)
        gc.freeze()
        for file in self.files:
            importlib.import_module(module_name(file))
        kills = defaultdict(Counter)
        for mutant in (mutant for mutant in self.mutants if str(mutant) not in self.killed_before):
            compile(mutant.source, str(mutant), "exec")  # a slip in making it must not pass for a kill
            reach = (self.reached[mutant.file, line] for line in mutant.lines or ())
            near = kills[mutant.file, mutant.lines], kills[mutant.function]  # what killed its neighbours goes first
            tests = set().union(*reach) if mutant.lines else session.items
            tests = sorted(tests, key=lambda test: (-near[0][test], -near[1][test], self.seconds[test]))
            if test := self.killer(mutant, tests):
                for counts in near:
                    counts[test] += 1
                with self.again.open("a", encoding="utf-8") as noted:
                    noted.write(f"{mutant}\n")
            else:
                self.survivors.append(mutant)
        return True


def judge(group, again, most_seconds, only):
    """Print a group's figures and survivors. True if every survivor is explained."""
    (files, tests), began = GROUPS[group], time.monotonic()
    campaign = Campaign(files, again, most_seconds, only)
    options = ["-n0", "-qq", "--tb=line", "--no-summary", "--basetemp=scratch", "-p", "no:cacheprovider"]
    if pytest.main([*options, *(f"tests/{test}" for test in tests)], [campaign]):
        return False
    kinds = tomllib.loads(Path("tests/campaigns/mutants-harmless.toml").read_text(encoding="utf-8")).get(group, [])
    listed, alive = (
        {name for kind in kinds for name in kind["mutants"] if only in name},
        [*map(str, campaign.survivors)],
    )
    killed = [str(mutant) for mutant in campaign.mutants if str(mutant) not in alive]
    unexplained = set(alive) - listed
    print(
        f"{group}: {len(campaign.mutants)} mutants, {len(killed)} killed ({len(killed) / len(campaign.mutants):.1%}),"
        f" {len(alive) - len(unexplained)} harmless, {len(unexplained)} unexplained,"
        f" in {time.monotonic() - began:.0f} s"
    )
    for name in sorted(alive, key=unexplained.__contains__):
        print("  UNEXPLAINED" if name in unexplained else "  harmless   ", name)
    for name in sorted(listed - set(alive)):
        print("  listed as harmless, but killed or gone:", name)
    return not unexplained


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    parser.add_argument("--again", type=Path, metavar="FILE", help="note each kill here, and trust those noted before")
    parser.add_argument("--seconds", type=float, default=math.inf, help="run at most this long a set of tests on each")
    parser.add_argument("--only", default="", metavar="TEXT", help='try those whose names have this, like "→ pass"')
    asked, failed = parser.parse_args(), False
    if unknown := set(asked.groups) - GROUPS.keys():
        parser.error(f"unknown group {unknown.pop()!r}. Use one of: {', '.join(GROUPS)}.")
    again = asked.again.resolve() if asked.again else Path("killed.txt")
    memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None  # the store syncs every commit
    with tempfile.TemporaryDirectory(dir=memory) as copy, chdir(copy):
        project = tomllib.loads(Path(shutil.copy(ROOT / "pyproject.toml", copy)).read_text(encoding="utf-8"))
        for package, folder in {**project["tool"]["setuptools"]["package-dir"], "tests": "tests"}.items():
            shutil.copytree(ROOT / folder, package, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copytree(ROOT / "examples", "examples")  # tests copy their files from there
        sys.path[0] = os.getcwd()
        for group in asked.groups or GROUPS:  # pytest runs only once in a process
            work = partial(judge, group, again, asked.seconds, asked.only)
            process = multiprocessing.get_context("fork").Process(target=lambda work=work: sys.exit(not work()))
            process.start()
            process.join()
            failed |= bool(process.exitcode)
    return failed


if __name__ == "__main__":
    sys.exit(main())
