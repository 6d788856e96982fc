"""The two ways in which a job fails."""


class LatgenError(Exception):
    """A failure with a message meant for the user."""


class InputError(LatgenError, ValueError):
    """The spec, a file or an argument is wrong. The command exits with 2."""


class ComputeError(LatgenError, RuntimeError):
    """The input is sound but the result is out of reach. The command exits with 1."""


def quoted(value: object, width: int = 60) -> str:
    """`value` as it should appear in a message: quoted, on one line, and short."""
    if isinstance(value, int) and value.bit_length() > 4 * width:
        return f"a number of {value.bit_length()} bits"
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= width else text[: width - 3] + "..."
