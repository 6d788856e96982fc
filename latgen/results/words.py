"""What the words in a table mean: headings, units, and the ways to say that a run failed."""

import re
import unicodedata
from collections.abc import Sequence

from latgen.files.text import plain

_MISSING = re.compile(
    r"|-+|[?.]|\*+|<na>|#[a-z/0]+[!?]?|[+-]?(?:[sq]?nan[sq]?(?:\(\w*\))?|inf(?:inity)?|1\.#\w+)"
    r"|na|n/a|n\.a\.|nil|none|null|missing|undefined",
    re.IGNORECASE,
)
_FAILURE = re.compile(
    r"(?<!no )(?<!without )(?<![a-z])(?:fail(?:s|ed|ure)?|err(?:or|ored)?|diverge[dsn]\w*|crash(?:ed)?"
    r"|abort(?:ed)?|killed|cancell?ed|time[d _-]*out|oom|out[ _]of[ _]memory|segfault|exception|invalid"
    r"|incomplete|unsuccessful|(?:un|non|not?)[ _-]?converg\w*|not[ _-]?ok)(?![a-z]|[_.]\w)",
    re.IGNORECASE,
)
_SUCCESS = re.compile(
    r"(?:ok(?:ay)?|converged|success(?:ful)?|succeeded|done|completed?|finished|pass(?:ed)?|good|valid"
    r"|normal|solved|optimal)(?![a-z])",
    re.IGNORECASE,
)
_FORMATTED = re.compile(
    r"\([0-9][0-9.,]*\)|[0-9][0-9.,]*-|[+-]?[1-9][0-9]{0,2}(?:([., '])[0-9]{3})(?:\1[0-9]{3})*(?:[.,][0-9]+)?"
)
_UNIT = re.compile(
    r"|1|-+|[\[(].*|.*[/^%°²³*].*|[nuµμmckMG]?(?:m|g|s|Pa|N|J|W|V|A|Hz|K|mol|l|L|bar|eV|Wh|Nm)[23]?"
    r"|(?i:deg\w*|rad|psi|ft|in|lbf?|min|h|hr|sec|yr|rpm|ppm|dB|C|F|units?|none|unitless|dimensionless)"
)

_RUN = re.compile(
    r"k|i|n|no|nr|num|number|unnamed0|(?:run|case|sample|job|task|row|point|eval|evaluation|sim|simulation"
    r"|realization|realisation|trial|design|experiment|exp|node|arraytask|slurmarraytask|)"
    r"(?:id|no|nr|num|number|idx|index|)"
)
_STATUS = re.compile(r"(?:run|job|solver|exit|)(?:status|state|flag|outcome)|exitflag|convergence")
_EXIT_CODE = re.compile(r"(?:exit|return|error|err|ret)code|exit|exitstatus|rc|ierr|errno|info")
_WORKED = re.compile(
    r"(?:is|has|)(?:ok|converged|success|successful|succeeded|valid|done|completed|finished)"
)
_FAILED = re.compile(r"(?:is|has|)(?:fail|failed|diverged|crashed|aborted|timedout)")
# Dakota's column `interface` may hold a number.
_LABEL = re.compile(r"interface|date|timestamp|host|hostname|pid")

RUN, STATUS, EXIT_CODE, WORKED, FAILED, LABEL = "run", "status", "exit code", "worked", "failed", "label"
_ROLES = {EXIT_CODE: _EXIT_CODE, STATUS: _STATUS, WORKED: _WORKED, FAILED: _FAILED, LABEL: _LABEL, RUN: _RUN}


def is_missing(cell: str) -> bool:
    """Whether a cell stands for no value, as `NaN`, `#DIV/0!` and Fortran's `****` do."""
    return bool(_MISSING.fullmatch(cell))


def is_formatted(cell: str) -> bool:
    """Whether a cell is a number as accountants write it: `1,234.5`, `(0.5)` or `0.5-`."""
    return bool(_FORMATTED.fullmatch(cell))


def says_failed(cell: str) -> bool:
    """Whether a cell says that its run failed."""
    return bool(_FAILURE.search(cell[:200]))


def marks_failure(cell: str) -> bool:
    """Whether a cell says so and cannot be a heading, as `error` and `Failure` can."""
    return bool(_FAILURE.fullmatch(cell)) and not re.fullmatch("[Ee]rr(or)?|[Ff]ailure|[Dd]ivergence", cell)


def says_worked(cell: str) -> bool:
    """Whether a cell says that its run ended well."""
    return bool(_SUCCESS.match(cell)) and not says_failed(cell)


def are_units(cells: Sequence[str]) -> bool:
    """Whether at least half of the cells look like units."""
    return 2 * sum(bool(_UNIT.fullmatch(cell[:40])) for cell in cells) >= len(cells)


def exact(heading: str) -> str:
    """A heading without the differences that saving a file makes."""
    return " ".join(unicodedata.normalize("NFC", plain(heading)).split())


def loose(heading: str) -> str:
    """A heading without its case, its unit in brackets, and its spaces and signs."""
    bare = re.sub(r"\s*[\[(](?!\d+[\])])[^\[(]*[\])]$", "", exact(heading))
    return re.sub(r"[\W_]", "", bare.casefold())


def role(heading: str) -> str | None:
    """What a column with this heading usually holds, if not an output. No heading at all is a `RUN`."""
    if not (key := loose(heading)) and heading not in ("", "#"):
        return None
    return next((name for name, pattern in _ROLES.items() if pattern.fullmatch(key)), None)
