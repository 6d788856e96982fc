"""`latgen verify`: prove one vector, several vectors, or all the cases of a table.

`proving` reads the files and runs each proof, and `verdicts` puts the outcome into words.
"""

import os
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import click

from latgen.cli import options
from latgen.cli.console import aligned, print_json, print_lines, printable, warn
from latgen.cli.filechecks import check_files
from latgen.errors import ComputeError, InputError

if TYPE_CHECKING:
    from latgen.cli.problemflags import ProblemFlags
    from latgen.cli.proving import ProofSettings, Subject

# The exit statuses.
_VERIFIED = 0
_WRONG = 1
_UNDECIDED = 2


@options.command(short_help="Prove that a vector is the one that its spec defines.")
@click.argument(
    "files", type=options.FILE, nargs=-1, required=True, metavar="[SPEC] VECTOR | DIR | --each FILE..."
)
@click.option("--each", is_flag=True, help="All files are vectors. Prove each by its own header.")
@click.option(
    "--any-tie", is_flag=True, help="Accept any candidate within the tie rule's tolerance, and n - z for z."
)
@options.overrides
@options.spec_flags
@options.search_flags
@click.option("--shard", metavar="I/N", help="Check share I of N of the components, for job arrays.")
@options.threads
@options.as_json
@options.quiet
def verify(
    files: tuple[str, ...],
    each: bool,
    any_tie: bool,
    shard: str | None,
    threads: int | None,
    as_json: bool,
    quiet: bool,
    **problem_options: Any,
) -> None:
    """Prove that each component of VECTOR is the one that the rule of SPEC gives, and that all that its file
    states is right. The proof shares no code with the search, and is far slower.

    Without SPEC the spec is that of --gamma and --order, with alpha = 2 by default, or else the
    header of VECTOR. DIR is the folder of a table, and all its cases are proved.

    \b
    Examples:
      latgen verify z.txt
      latgen verify spec.toml published.txt --any-tie
      latgen verify results

    Exit status: 0 verified, 1 something is wrong, or else 2 if something could not be checked.
    """
    from latgen.cli.problemflags import ProblemFlags
    from latgen.cli.proving import ProofSettings
    from latgen.spec.lists import Shard

    if shard is not None:
        Shard.parse(shard)  # so that a slip is reported once, and not for each file
    flags = ProblemFlags.from_options(**problem_options)
    settings = ProofSettings(any_tie, threads, shard, quiet)
    has_folder = any(os.path.isdir(path) for path in files)
    try:
        if each or has_folder:
            subjects = list(_subjects(files, each, flags))
            status = _prove_several(subjects, flags, settings, as_json)
        else:
            status = _prove_one(files, flags, settings, as_json)
    except (ComputeError, MemoryError) as error:
        # These errors normally give status 1, which here would say that the vector is wrong.
        raise InputError(_message_of(error)) from None
    if status != _VERIFIED:
        raise click.exceptions.Exit(status)


def _message_of(error: Exception) -> str:
    """Return why a proof could not be finished. Python's own MemoryError comes with no message."""
    return str(error) or "the proof ran out of memory. Give it more"


def _prove_one(files: Sequence[str], flags: "ProblemFlags", settings: "ProofSettings", as_json: bool) -> int:
    """Prove the vector of the arguments [SPEC] VECTOR, print a full account, and return the exit status."""
    from latgen.cli.loading import SpecAndVector
    from latgen.cli.proving import Subject, load_claims, prove
    from latgen.cli.verdicts import verdict_rows

    if len(files) > 2:
        raise click.UsageError(f"Got {len(files)} files. To prove several vectors, give --each")
    paths = SpecAndVector.from_arguments(files)
    claims = load_claims(Subject(paths.spec_source(flags), paths.vector), flags)
    check_files(paths.by_role(), outputs={}, as_json=as_json)
    outcome = prove(claims, settings)
    if as_json:
        print_json(outcome.record())
    else:
        print_lines(aligned(verdict_rows(outcome)))
    return _VERIFIED if outcome.is_verified else _WRONG


def _subjects(paths: Sequence[str], each: bool, flags: "ProblemFlags") -> Iterator["Subject"]:
    """Yield each vector that the arguments name: all cases of a folder, and with --each any plain file."""
    from latgen.cli.proving import Subject

    for path in paths:
        if os.path.isdir(path):
            yield from _subjects_in_table(path, flags)
        elif each:
            yield Subject(spec=None if flags.has_weights else path, vector=path)
        else:
            raise InputError("the cases of a table hold their own specs. Give the folder alone, or --each")


def _subjects_in_table(folder: str, flags: "ProblemFlags") -> Iterator["Subject"]:
    """Yield each case of a table, and warn of the parts of its folder that no proof covers."""
    from latgen.cli.problemflags import ProblemFlags
    from latgen.cli.proving import Subject
    from latgen.tables.published import cases_in, unchecked_parts

    if flags != ProblemFlags():
        raise InputError("the cases of a table hold their own specs. Leave out the flags that change one")
    for case in cases_in(folder):
        yield Subject(spec=case.vector, vector=case.vector, case=case)
    unchecked = unchecked_parts(folder)
    if unchecked:
        warn(f"not checked in {folder}: {unchecked}")


def _prove_several(
    subjects: Sequence["Subject"], flags: "ProblemFlags", settings: "ProofSettings", as_json: bool
) -> int:
    """Prove one vector after the other, print a line as each is done, and return the exit status.

    A vector that is wrong, or cannot be checked, does not stop the others.
    """
    from latgen.cli.proving import load_claims, prove
    from latgen.cli.verdicts import verdict_line

    check_files({f"the vector {subject.vector}": subject.vector for subject in subjects}, outputs={})
    name_width = max(len(subject.vector) for subject in subjects)
    records: list[dict[str, Any]] = []
    for subject in subjects:
        try:
            claims = load_claims(subject, flags)
            outcome = prove(claims, settings, progress_label=printable(f"{subject.vector}: components"))
            record = outcome.record()
            line = verdict_line(outcome)
        except (InputError, ComputeError, MemoryError) as error:
            record = {"verified": None, "error": _message_of(error)}
            line = f"NOT decided: {_message_of(error)}"
        records.append({"file": subject.vector} | record)
        if not as_json:
            print_lines([printable(f"{subject.vector:{name_width}}  {line}")])

    verdicts = [record["verified"] for record in records]
    if as_json:
        print_json({"verified": all(verdicts), "cases": records})
    else:
        print_lines([_totals_line(verdicts, settings.shard)])
    if False in verdicts:
        return _WRONG
    return _UNDECIDED if None in verdicts else _VERIFIED


def _totals_line(verdicts: Sequence[bool | None], shard: str | None) -> str:
    """Return how many vectors were verified (True), wrong (False) and not decided (None)."""
    line = (
        f"{verdicts.count(True)} verified, {verdicts.count(False)} wrong, {verdicts.count(None)} not decided"
    )
    if shard is not None:
        line += f", in share {shard} of the components"
    return line
