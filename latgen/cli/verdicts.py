"""The verdicts of `verify` in words: a full account for one vector, or a line for each of several."""

from typing import NamedTuple

from latgen.arithmetic.rounding import scientific
from latgen.cli.console import Rows, duration, printable
from latgen.cli.describe import title
from latgen.cli.proving import Outcome
from latgen.formats.vectors.writing import kernel_lines, weight_lines
from latgen.phrases import first_few
from latgen.spec.lists import Shard
from latgen.verification.rules import EQUAL_BITS
from latgen.verification.verify import Verdict

_MOST_IN_A_ROW = 6  # names, numbers or faults


class _Fault(NamedTuple):
    """Something wrong in a file. The two parts read as one sentence, or as a row of the account."""

    subject: str
    complaint: str


def verdict_rows(outcome: Outcome) -> Rows:
    """Return the full account of the proof of one vector."""
    problem = outcome.claims.problem
    verdict = outcome.verdict
    rows: Rows = [[f"{_headline(outcome)} for {problem.criterion}: {title(problem)}"]]
    rows += kernel_lines(problem.spec)
    rows += weight_lines(problem.spec)
    if verdict.first_wrong is None:
        rows.append(["components", _describe_right_components(outcome)])
        if not verdict.wrong_figures:
            rows += _right_figure_rows(outcome)
    rows += _faults(outcome)
    rows += _caveat_rows(outcome)
    rows += [["convention", text] for text in _conventions_used(verdict)]
    rows.append(["proof", f"{duration(outcome.seconds)}, with up to {verdict.bits} bits"])
    return rows


def verdict_line(outcome: Outcome) -> str:
    """Return the verdict on one of several vectors, on one line."""
    if not outcome.is_verified:
        faults = _faults(outcome)[:_MOST_IN_A_ROW]
        return "WRONG: " + "; ".join(f"{fault.subject} {fault.complaint}" for fault in faults)
    figure_count = len(outcome.verdict.checked_figures)
    figures_are = "figure is" if figure_count == 1 else "figures are"
    findings = [
        _describe_right_components(outcome),
        f"{figure_count} stated {figures_are} right",
        *_conventions_used(outcome.verdict),
    ]
    return f"verified in {duration(outcome.seconds)}: " + "; ".join(findings)


def _headline(outcome: Outcome) -> str:
    if not outcome.is_verified:
        return "NOT verified"
    shard = outcome.verdict.shard
    return "Verified" if shard is None else f"Share {shard} verified"


def _describe_right_components(outcome: Outcome) -> str:
    """Return which components were proved, for a proof that found none of them wrong."""
    problem = outcome.claims.problem
    d = problem.dimension
    prefix_length = len(problem.prefix)
    follow_the_rule = "follow the rule, up to ties" if outcome.settings.any_tie else "follow the rule"
    if outcome.verdict.shard is not None:
        count = len(Shard.parse(outcome.verdict.shard).positions(d))
        return f"{count} of the {d} are in this share, and {follow_the_rule}"
    if prefix_length == d:
        return "all are the prefix, so the rule chose none"
    if prefix_length > 0:
        return (
            f"the first {prefix_length} are the prefix, and the other {d - prefix_length} {follow_the_rule}"
        )
    return f"all {d} {follow_the_rule}"


def _right_figure_rows(outcome: Outcome) -> Rows:
    """Return which figures were proved, for a proof that found none of them wrong."""
    stated = outcome.claims.statements.figures
    checked = outcome.verdict.checked_figures
    if not checked:
        return [["figures", "none to check"]]
    names_by_finding = {
        "right to the last digit": [name for name in checked if not stated[name].startswith("<")],
        "true as upper bounds": [name for name in checked if stated[name].startswith("<")],
    }
    return [
        ["figures", f"{finding}: {first_few(names, _MOST_IN_A_ROW)}"]
        for finding, names in names_by_finding.items()
        if names
    ]


def _faults(outcome: Outcome) -> list[_Fault]:
    """Return the first wrong component, the wrong figures and the false descriptions."""
    verdict = outcome.verdict
    statements = outcome.claims.statements
    faults = []
    if verdict.first_wrong is not None:
        s = verdict.first_wrong  # counted from 1
        given = outcome.claims.z[s - 1]
        faults.append(_Fault(f"component {s}", f"is {given}, and the rule gives {verdict.expected}"))
    for name, true_value in verdict.wrong_figures.items():
        faults.append(
            _Fault(name, f"is stated as {statements.figures[name]}, and is {scientific(true_value)}")
        )
    for stated, true in statements.false.items():
        complaint = f"'{stated}' is false, or not as latgen writes it. It should be '{true}'"
        faults.append(_Fault("statement", printable(complaint)))
    return faults


def _caveat_rows(outcome: Outcome) -> Rows:
    """Return what the reader should know before trusting the verdict."""
    verdict = outcome.verdict
    statements = outcome.claims.statements
    rows: Rows = []
    may_be_from_another_program = not statements.figures  # latgen's own headers state figures
    if verdict.first_wrong is not None and may_be_from_another_program and not outcome.settings.any_tie:
        rows.append(["note", "if another program made this vector, try --any-tie"])
    if verdict.shard is not None and not verdict.verified:
        note = "this share takes the others' components as given, and one of them may be wrong too"
        rows.append(["note", note])
    if statements.unchecked:
        count = len(statements.unchecked)
        rows.append(["not checked", f"{count} more of the file's statements, which the warning names"])
    return rows


def _conventions_used(verdict: Verdict) -> list[str]:
    """Return a sentence for each convention that settled a question too close for the proof's precision."""
    places_by_convention = {
        f"terms that agree to {EQUAL_BITS} bits were taken as equal at component": verdict.taken_as_equal,
        "the tolerance was too close to call, and was widened, at component": verdict.too_close_to_call,
        "taken to lie on a rounding boundary:": verdict.on_a_boundary,
    }
    return [
        f"{convention} {first_few(places, _MOST_IN_A_ROW)}"
        for convention, places in places_by_convention.items()
        if places
    ]
