"""Negations in the heading or the cells of a status, such as `did_not_fail` and `never converged`.

A text is split into words, also where they are joined as in `isntOK` or `notfailed`. Each word gets a letter:

    G   good: converged, ok, ...            N   a negation of what follows: not, never, un, failed to, ...
    B   bad: failed, error, ...             S   a negation of what went before: free, less
    X   any other word                      D   a doubtful word, which may negate: almost, zero, false, ...

Words such as `did` and `solver` get none, and a comma stands for the end of a clause. A negation is
understood only next to its G or B, and two cancel. So `solver_did_not_fail` is NB, which is good, and
`not_unconverged` is NNG. But `no_slip_converged` is NXG and `failed_not` is BN, and both are unclear.
"""

import re
from enum import Enum, auto


class Sense(Enum):
    """What a text with a negation says of a run. For a heading, that is what a true value says."""

    WORKED = auto()
    FAILED = auto()
    NO_FAILURE = auto()  # a failure is denied, but further words may take that back
    UNCLEAR = auto()


# Where one word begins another, the longer comes first.
_WORDS = {
    "G": r"converg(?:ence|ent|ing|ed|es|e)|succe(?:ssful(?:ly)?|ss|eded|eds?)|okay|ok|valid|done"
    r"|complet(?:ion|ed|e)|finish(?:ed)?|pass(?:ed)?|solved?",
    "B": r"fail(?:ures?|ing|ed|s)?|err(?:ored|ors?)?|diverg(?:ence|ent|ing|ed|es|e)|crash(?:ed|es)?"
    r"|abort(?:ed)?|killed|cancell?ed|timed?outs?|exceptions?|segfaults?|oom|nok",
    "N": r"never|without|cannot"
    r"|(?:is|was|were|are|has|have|had|did|does|do|could|would|should|must|ca|wo|ai)nt"
    r"|not|non|no|un|in(?=valid|complet)",
    "S": r"free|less",
    ",": ",",
    "D": r"neither|nor|none|nothing|zero|false|anti|dis|mis|almost|nearly|hardly|barely|except|lacks?|missing"
    r"|absent|absence|avoid(?:ed|s)?|inverted|negated|opposite|unless|sans|pas|nicht|keine?|ohne"
    r"|nie|niet|ill|badly|poorly|partly|partially",
    "": r"is|was|were|are|has|have|had|did|does|do|could|can|been|be|yet|ever|fully|properly|any|an|a|the"
    r"|with|run|job|solver|solution|simulation|sim|flag|status",
}
_LETTERS = [(letter, re.compile(pattern)) for letter, pattern in _WORDS.items()]
_GOOD_OR_BAD = re.compile(f"{_WORDS['G']}|{_WORDS['B']}|time|memory", re.IGNORECASE)
_LONGEST_WORD = 40
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")

# These apply in their order, to a text in lower case that has spaces between its words.
_REWRITINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in [
        (r"\b[a-z]+n['\u2019`]t\b", "not"),
        (r"\b(?:is|was|were|are|ha[sd]|have|did|does|do|[cw]ould|should|must|ca|wo|ai)n t\b", "not"),
        (r"\b[a-z]+\.(?:log|txt|out|err)\b", "file"),
        # What only looks like a negation: the list of a column's values, a number, and fixed terms.
        (r"\b(?:yes|true) ?(?:/|or)? ?(?:no|false)\b|\bor not\b|\b0 ?[=:] ?(?:no|false)\b", ""),
        (r"\bno(?:\. | of\b)|\bnon ?(?:linear|zero)\b", " term "),
        (r"\b(?:by zero|no such|not (?:found|defined|implemented)(?= [a-z]))", " term "),
        # Other ways to negate.
        (r"\bfail(?:ed|ure|s)? ?to ?(?=converg|complet|finish|solve)|\bunable to\b", "not "),
        (
            r"\b(?:free (?:of|from)|lack of|w/o)\b|\b0 (?=error|fail)|(?:^|(?<= ))[!~\u00ac](?= ?[a-z])",
            " not ",
        ),
        (r"\bin (?=valid|complet)", "not "),
        (r"\b(timed?) out", r"\1out"),
        (r"\bout of memory", "oom"),
        (r"\b(errors?|failures?):? ?0(?![.0-9])", r"\1 zero"),
        (r"[!<>]=|<>|\u2260|= ?0(?![.0-9])|\b0 ?=", " zero "),
        (r"[;:=()\[\]]|[.!](?: |$)|\bbut\b", ","),
    ]
]

_NEGATED = re.compile(r"(?P<before>N*)(?P<word>[GB])(?P<after>(?<=B)S)?")
# After `_resolved`, g and b stand for a good and a bad phrase with a negation that is understood.
_PLAIN_HEADING = re.compile(r"X*[gb],*")
_STRAY_NEGATION = re.compile(r"[ND].*[GBgb]|[GBgb][ND]$|BN|GS")
_NUMBER_OF_FAILURES = re.compile(
    r"no\.[a-z]|no ?(?:failed|fails|failures|errors|crashes|timeouts|exceptions)\b"
)


def _spaced(text: str) -> str:
    """Return a text in lower case, with a space between its words. Known words may stay joined."""

    def split_at_humps(match: re.Match[str]) -> str:
        is_known = _letters_of_word(match[0].lower()) is not None
        return match[0] if is_known else _CAMEL_HUMP.sub(" ", match[0])

    return re.sub(r"[\s_\u2010-\u2015-]+", " ", re.sub("[A-Za-z]+", split_at_humps, text)).lower()


def _letters_of_word(word: str) -> str | None:
    """Return the letters of a word that consists of known words alone, and otherwise None."""
    if not word:
        return ""
    if len(word) > _LONGEST_WORD:
        return None
    for letter, pattern in _LETTERS:
        match = pattern.match(word)
        rest = _letters_of_word(word[match.end() :]) if match else None
        if rest is not None:
            return letter + rest
    return None


def _letters(text: str) -> str:
    """Return the letters for the words of a text.

    >>> [_letters(text) for text in ("didn't fail", "MeshNotOK", "errorfree", "nonlinear_converged")]
    ['NB', 'XNG', 'BS', 'XG']
    """
    text = _spaced(text)
    for pattern, replacement in _REWRITINGS:
        text = pattern.sub(replacement, text)
    return "".join(map(_letters_of_any_word, re.findall(r"[a-z]+|,", text)))


def _letters_of_any_word(word: str) -> str:
    """Return the letters of a word, in which an unknown one may be joined to a negation: `meshnotok`."""
    known = _letters_of_word(word)
    if known is not None:
        return known
    negated = re.search("not|never", word)
    ending = _letters_of_word(word[negated.start() :]) if negated else None
    return f"X{ending}" if ending and ending[-1] in "GB" else "X"


def _resolved(letters: str) -> str:
    """Return the letters with g or b in place of each G or B that has negations next to it."""

    def resolve(match: re.Match[str]) -> str:
        negations = len(match[0]) - 1
        if not negations:
            return match[0]
        is_good = (match["word"] == "G") == (negations % 2 == 0)
        return "g" if is_good else "b"

    return _NEGATED.sub(resolve, letters)


def has_negation(text: str) -> bool:
    """Return whether any word of a text negates, or may."""
    return bool(re.search("[ND]|[GB]S", _letters(text)))


def may_count_failures(heading: str) -> bool:
    """Return whether the `no` in a heading may stand for a number, as in `no_errors`."""
    return bool(_NUMBER_OF_FAILURES.search(_spaced(heading)))


def sense_of_heading(heading: str) -> Sense | None:
    """Return what a true value says under a heading, or None unless it has a negation and a G or a B.

    >>> [sense_of_heading(each).name for each in ("not_failed", "neverConverged", "no_slip_converged")]
    ['WORKED', 'FAILED', 'UNCLEAR']
    """
    if not _GOOD_OR_BAD.search(heading) or not has_negation(heading):
        return None
    letters = _resolved(_letters(heading))
    if _PLAIN_HEADING.fullmatch(letters):
        return Sense.WORKED if "g" in letters else Sense.FAILED
    return Sense.UNCLEAR if re.search("[GBgb]", letters) else None


def sense_of_cell(cell: str) -> Sense | None:
    """Return what a cell says, or None if no negation bears on a G or a B in it.

    >>> [sense_of_cell(each).name for each in ("no errors", "no errors, but diverged", "failed: no")]
    ['WORKED', 'FAILED', 'UNCLEAR']
    >>> print(sense_of_cell("failed: no memory"))
    None
    """
    if not _GOOD_OR_BAD.search(cell):
        return None
    # A clause that is a bare negation answers the one before it.
    letters = re.sub(r",+(?=[ND](?:,|$))", "", _resolved(_letters(cell)))
    clauses = letters.split(",")
    clear = "".join(clause for clause in clauses if not _is_unclear(clause))
    has_unclear_clause = any(map(_is_unclear, clauses))
    if not has_unclear_clause and not re.search("[gb]", clear):
        return None
    if re.search("[Bb]", clear):
        return Sense.FAILED
    if has_unclear_clause:
        return Sense.UNCLEAR
    return Sense.WORKED if set(clear) <= {"G", "g"} else Sense.NO_FAILURE


def _is_unclear(clause: str) -> bool:
    """Return whether a clause has a stray negation, or one that may reach further: `no error or crash`."""
    return bool(_STRAY_NEGATION.search(clause) or re.search("gX*B", clause))
