"""What the words in a table mean: headings, units, and the ways to say that a run worked or failed.

Every function here judges text alone. Whether the values in a column bear out its heading is for the package
`columns` to decide.
"""

import re
import unicodedata
from collections.abc import Sequence
from enum import Enum, auto

from latgen.io.text import with_ascii_signs
from latgen.simulation.runs import negation
from latgen.simulation.runs.negation import Sense

# Only the start of a cell is matched, so that a long message cannot make a pattern slow.
_LONGEST_STATUS = 200
_LONGEST_UNIT = 40

_MISSING = re.compile(
    r"|-+|[?.]|\*+|<na>"  # nothing, placeholders, Fortran's overflowing field, and pandas
    r"|#[a-z/0]+[!?]?"  # the errors of a spreadsheet
    r"|[+-]?(?:[sq]?nan[sq]?(?:\(\w*\))?|inf(?:inity)?|1\.#\w+)"  # C's forms of NaN and infinity
    r"|na|n/a|n\.a\.|nil|none|null|missing|undefined",
    re.IGNORECASE,
)

_FAILURE = re.compile(
    r"(?<![a-z])"  # not at the end of a longer word, such as "room"
    r"(?:fail(?:s|ed|ure)?|err(?:ors?|ored)?|diverge[dsn]\w*"
    r"|crash(?:ed)?|abort(?:ed)?|killed|cancell?ed|time[d _-]*out|oom|out[ _]of[ _]memory|segfault"
    r"|exception|invalid|incomplete|unsuccessful|(?:un|non|not?)[ _-]?converg\w*|not[ _-]?ok|nok)"
    r"(?![a-z]|[_.]\w)"  # not at the start of a longer word or a name, such as "error.log"
    r"|[\u2717\u2718\u274c\u274e\u2716\u2612]",  # crosses
    re.IGNORECASE,
)
# These words say that a run failed, but they are just as good as the name of an output.
_FAILURE_OR_HEADING = re.compile("[Ee]rr(ors?)?|[Ff]ailure|[Dd]ivergence")

_SUCCESS_WORD = (
    r"ok(?:ay)?|converged|success(?:ful(?:ly)?)?|succeeded|done|completed?|finished|pass(?:ed)?|good|valid"
    "|normal(?:ly)?|solved|optimal"
    "|[\u2713\u2714\u2705\u2611\u221a\U0001f44d]\ufe0f?"  # ticks and a thumb
)
_HARMLESS_ADDITION = (
    r"termination|completion|exit|solution|found|(?:with no|without|no|0) (?:errors?|warnings?)|(?:code )?0"
    r"|(?:(?:in|after|at) )?[0-9][0-9.]*+ ?(?:iter\w*+|steps?|cycles?|m?s|sec\w*+|min\w*+|h)"
)
_SUCCESS = re.compile(
    rf"(?:(?:run|job|solver|solution|simulation|analysis) )?(?:{_SUCCESS_WORD})"
    rf"(?:[ _,:(-]++(?:{_SUCCESS_WORD}|{_HARMLESS_ADDITION})\)?)*[.!]?",
    re.IGNORECASE,
)

_FORMATTED_NUMBER = re.compile(
    r"\([0-9][0-9.,]*\)|[0-9][0-9.,]*-"  # negative, as (0.5) or 0.5-
    r"|[+-]?[1-9][0-9]{0,2}(?:([., '])[0-9]{3})(?:\1[0-9]{3})*(?:[.,][0-9]+)?"  # with the thousands grouped
)

_UNIT = re.compile(
    r"|1|-+"  # no unit
    r"|[\[(].*|.*[/^%°²³*].*"  # anything in brackets, or with the signs of a compound unit
    r"|[nuµμmckMG]?(?:m|g|s|Pa|N|J|W|V|A|Hz|K|mol|l|L|bar|eV|Wh|Nm)[23]?"  # metric, with a prefix and a power
    r"|(?i:deg\w*|rad|psi|ft|in|lbf?|min|h|hr|sec|yr|rpm|ppm|dB|C|F|units?|none|unitless|dimensionless)"
)
# Brackets around digits alone hold an index, as in x[2], and no unit.
_UNIT_IN_BRACKETS = re.compile(r"\s*[\[(](?!\d+[\])])[^\[(]*[\])]$")


class Role(Enum):
    """What a column that is no output holds, going by its heading."""

    RUN_NUMBER = auto()
    STATUS = auto()  # how the run ended, in words or in a code of the solver's own
    EXIT_CODE = auto()  # 0 for success
    WORKED = auto()  # true for success
    FAILED = auto()  # false for success
    UNCLEAR = auto()  # true or false for success, by a negation that is not understood
    LABEL = auto()  # a host, a seed or the like, which is left out even if it is a number


# The patterns apply to the `loose` form of a heading. The first that fits decides.
_HEADINGS = {
    Role.EXIT_CODE: re.compile(r"(?:exit|return|error|err|ret)code|exit|exitstatus|rc|ierr|errno|info"),
    Role.STATUS: re.compile(r"(?:run|job|solver|exit|)(?:status|state|flag|outcome)|exitflag|convergence"),
    Role.WORKED: re.compile(
        r"(?:is|has|)"
        r"(?:ok|converged|success|successful|succeeded|valid|done|completed?|finished|passed|solved)"
        r"(?:ornot|)"
    ),
    Role.FAILED: re.compile(r"(?:is|has|)(?:fail|failed|failure|diverged|crashed|aborted|timedout|nok)"),
    Role.LABEL: re.compile(
        r"interface"  # Dakota's column of this name may hold a number
        r"|date|timestamp|host|hostname|pid|(?:rng|random|)seed|rep(?:licate|lication|etition|eat|)(?:id|no|)"
    ),
    Role.RUN_NUMBER: re.compile(
        r"k|i|n|no|nr|num|number|unnamed0"
        r"|(?:run|case|sample|job|task|row|point|eval|evaluation|sim|simulation"
        r"|realization|realisation|trial|design|experiment|exp|node|arraytask|slurmarraytask|)"
        r"(?:id|no|nr|num|number|idx|index|)"
    ),
}
# Alone these words head an exit code, but at the end of a longer heading they may name a quantity.
_EXIT_CODES_ONLY_ALONE = ("exit", "info", "rc")
_WORD_OF_HEADING = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_ROLE_BY_SENSE = {Sense.WORKED: Role.WORKED, Sense.FAILED: Role.FAILED, Sense.UNCLEAR: Role.UNCLEAR}
_ZERO_IS_SUCCESS = re.compile(r"[(\[ ]0 ?[=:] ?(?:ok|success|pass|converged|no error)", re.IGNORECASE)
# These name both outcomes, and so do not say which of them a 1 is.
_BOTH_OUTCOMES = re.compile(
    r"(?:pass|success|ok)(?:ed|)(?:or|)fail(?:ed|ure|)|fail(?:ed|ure|)(?:or|)(?:pass|ok)"
)
# These patterns apply to the words of a heading, in lower case and with spaces between them.
# A word of the first may take back the outcome that follows it, as in `stopped_before_converged`.
_QUALIFIER = re.compile(
    r"\b(?:before|until|till|prior|instead|than|then|short of|far from|if|should|would|expected"
    r"|premature(?:ly)?|falsely|wrongly|spuriously)\b|\b(?:after|pre|near) \w+$"
)
_HINT_OF_STATUS = re.compile(
    r"converg|succe|fail|diverg|crash|abort|timed? ?out|valid|stall|stuck|reject|discard|exclu|ignor|skip"
    r"|stable|finite|suspect|usable|broken|corrupt|missing|problem|warn|max ?it|bl[eo]wn? ?up"
    r"|\b(?:is|has|no|non|not|un|)"
    r"(?:conv|cvg|na ?ns?|infs?|bad|good|ok|ko|err|errors?|flag(?:ged)?|killed|oom|done"
    r"|finished|completed?|solved|stopped)\b"
)
_WORD_FOR_ERRORS = re.compile(r"\b(?:err|errors?|errmsg|exceptions?|traceback|stderr)\b")
_WORD_FOR_MESSAGES = re.compile(r"\b(?:messages?|msg|reason|cause|warnings?|termination|diagnostics?)\b")
_NUMBER_IN_TEXT = re.compile(r"[+-]?[0-9][0-9.eE+-]*")


def is_missing(cell: str) -> bool:
    """Return whether a cell stands for no value.

    >>> [is_missing(cell) for cell in ("", "NaN", "#DIV/0!", "****", "-1.#IND")]
    [True, True, True, True, True]
    >>> is_missing("failed")  # this says more than that the value is absent
    False
    """
    return bool(_MISSING.fullmatch(cell))


def is_formatted_number(cell: str) -> bool:
    """Return whether a cell is a number as accountants write it.

    Such a cell is a result, so it must not be mistaken for the text that a failed run leaves.

    >>> [is_formatted_number(cell) for cell in ("1,234.5", "(0.5)", "0.5-", "1234.5")]
    [True, True, True, False]
    """
    return bool(_FORMATTED_NUMBER.fullmatch(cell))


def says_failed(cell: str) -> bool:
    """Return whether a word for failure stands anywhere in a cell.

    >>> says_failed("solver failed after 3 steps"), says_failed("not converged")
    (True, True)
    >>> says_failed("no errors"), says_failed("see error.log")  # a denial, and the name of a file
    (False, False)
    """
    sense = negation.sense_of_cell(cell[:_LONGEST_STATUS])
    if sense in (None, Sense.UNCLEAR):
        return bool(_FAILURE.search(cell[:_LONGEST_STATUS]))
    return sense is Sense.FAILED


def is_unclear(cell: str) -> bool:
    """Return whether a cell has a negation that leaves open if its run failed, as `no fatal error` does."""
    return negation.sense_of_cell(cell[:_LONGEST_STATUS]) is Sense.UNCLEAR


def is_failure_mark(cell: str) -> bool:
    """Return whether a cell is just a word for failure, and one that cannot be a heading.

    >>> is_failure_mark("FAILED"), is_failure_mark("ERROR")
    (True, True)
    >>> is_failure_mark("error")  # it may head a column of discretisation errors
    False
    """
    return bool(_FAILURE.fullmatch(cell)) and not _FAILURE_OR_HEADING.fullmatch(cell)


def says_worked(cell: str) -> bool:
    """Return whether a cell says plainly that its run ended well.

    The whole cell must consist of known phrases, as anything more could take the success back.

    >>> says_worked("Normal termination"), says_worked("converged in 12 iterations")
    (True, True)
    >>> says_worked("converged to a saddle point"), says_worked("completed (max iterations reached)")
    (False, False)
    """
    cell = cell[:_LONGEST_STATUS]
    return bool(_SUCCESS.fullmatch(cell)) or negation.sense_of_cell(cell) is Sense.WORKED


def is_unit(cell: str) -> bool:
    """Return whether a cell looks like a physical unit, or says that there is none.

    >>> [is_unit(cell) for cell in ("kPa", "m/s", "[furlong]", "-", "", "stress")]
    [True, True, True, True, True, False]
    """
    return bool(_UNIT.fullmatch(cell[:_LONGEST_UNIT]))


def are_mostly_units(cells: Sequence[str]) -> bool:
    """Return whether at least half of the cells look like units. No list of units is complete."""
    return 2 * sum(map(is_unit, cells)) >= len(cells)


def exact(heading: str) -> str:
    """Return a heading without the differences of spacing and of Unicode that saving a file makes."""
    return " ".join(unicodedata.normalize("NFC", with_ascii_signs(heading)).split())


def loose(heading: str) -> str:
    """Return a heading in lower case, without its unit in brackets, and without spaces and signs.

    >>> loose("Max. Load [kN]"), loose("x[2]")
    ('maxload', 'x2')
    """
    without_unit = _UNIT_IN_BRACKETS.sub("", exact(heading))
    return re.sub(r"[\W_]", "", without_unit.casefold())


def role(heading: str) -> Role | None:
    """Return what a column with this heading usually holds, or None if it may well be an input or output.

    An empty heading stands for run numbers, since that is how pandas and R head their index.

    >>> [role(heading).name for heading in ("Run ID", "#", "", "exit_code", "seed")]
    ['RUN_NUMBER', 'RUN_NUMBER', 'RUN_NUMBER', 'EXIT_CODE', 'LABEL']
    >>> role("run time"), role("[%]")
    (None, None)
    """
    key = loose(heading)
    if not key and heading not in ("", "#"):
        return None
    if _ZERO_IS_SUCCESS.search(heading):
        return Role.EXIT_CODE
    plain_role = next((each for each, pattern in _HEADINGS.items() if pattern.fullmatch(key)), None)
    if plain_role in (None, Role.WORKED, Role.FAILED):
        sense = Sense.UNCLEAR if _BOTH_OUTCOMES.fullmatch(key) else negation.sense_of_heading(heading)
        if sense is not None:
            return _ROLE_BY_SENSE[sense]
    if plain_role is not None:
        return plain_role
    last_role = _role_by_last_words(heading)
    is_qualified = last_role in (Role.WORKED, Role.FAILED) and _QUALIFIER.search(_as_phrase(heading))
    return Role.UNCLEAR if is_qualified or (last_role and negation.has_negation(heading)) else last_role


def hints_at_status(heading: str) -> bool:
    """Return whether any word of a heading is one that is used for how a run ended.

    >>> [hints_at_status(each) for each in ("noconv", "hasNaN", "is_bad", "convection", "exceeds")]
    [True, True, True, False, False]
    """
    return bool(_HINT_OF_STATUS.search(_as_phrase(heading)))


def names_errors(heading: str) -> bool:
    """Return whether a column of text with this heading says what went wrong in a run.

    >>> [names_errors(each) for each in ("exception", "errorMsg", "message")]
    [True, True, False]
    """
    return bool(_WORD_FOR_ERRORS.search(_as_phrase(heading)))


def names_messages(heading: str) -> bool:
    """Return whether a column of text with this heading says how a run ended, be that well or badly."""
    return names_errors(heading) or bool(_WORD_FOR_MESSAGES.search(_as_phrase(heading)))


def without_numbers(cell: str) -> str:
    """Return a cell with 0 for each number, so that messages which differ only in those are equal.

    >>> without_numbers("stopped at step 12, residual 3.5e-4")
    'stopped at step 0, residual 0'
    """
    return _NUMBER_IN_TEXT.sub("0", cell)


def _words_of(heading: str) -> list[str]:
    return [word.lower() for word in _WORD_OF_HEADING.findall(heading)]


def _as_phrase(heading: str) -> str:
    """Return the words of a heading in lower case, with spaces between them."""
    return " ".join(_words_of(heading))


def names_a_code(heading: str) -> bool:
    """Return whether a heading ends in the words for a status or an exit code, whatever goes before."""
    return _role_by_last_words(heading) in (Role.STATUS, Role.EXIT_CODE)


def _role_by_last_words(heading: str) -> Role | None:
    """Return the kind of status that the last two words of a heading name, or else the last one.

    >>> [_role_by_last_words(each).name for each in ("MeshOK", "mesh_failed", "job_exit_code")]
    ['WORKED', 'FAILED', 'EXIT_CODE']
    >>> print(_role_by_last_words("pressure_at_exit"))
    None
    """
    words = _words_of(heading)
    for ending in ("".join(words[-2:]), "".join(words[-1:])):
        if ending in _EXIT_CODES_ONLY_ALONE:
            return None
        for candidate in (Role.EXIT_CODE, Role.WORKED, Role.FAILED):
            if _HEADINGS[candidate].fullmatch(ending):
                return candidate
    return Role.STATUS if words[-1:] == ["status"] else None
