"""Writing files whole or not at all."""

import errno
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from latgen.errors import ComputeError, InputError
from latgen.files.text import StrPath

_OUT_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


def _failure(path: StrPath, error: OSError) -> Exception:
    kind = ComputeError if error.errno in _OUT_OF_ROOM else InputError
    name = "standard output" if path == "-" else os.fspath(path)
    return kind(f"cannot write {name}: {error.strerror or error}")


def is_stream(path: StrPath) -> bool:
    """Whether `path` is a pipe or a device, which is written in place."""
    if path == "-" or os.fspath(path).startswith(("/dev/std", "/dev/fd/")):
        return True
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def _create_beside(path: StrPath) -> tuple[str, str, IO[bytes]]:
    """(the real target, a new temporary file next to it, that file opened)."""
    if not os.fspath(path) or os.fspath(path).endswith(os.sep) or os.path.isdir(path):
        raise OSError(errno.EISDIR, "it is a folder. Give a file name")
    target = os.path.realpath(path)
    with suppress(FileNotFoundError):
        os.stat(target)  # fails for a name that is too long
        if not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, "the file is read-only")
    temporary = os.path.join(os.path.dirname(target), f".latgen-{os.urandom(8).hex()}.tmp")
    try:
        return target, temporary, open(temporary, "xb")
    except FileNotFoundError:
        raise OSError(errno.ENOENT, "its folder does not exist. Create it first") from None


def check_writable(path: StrPath) -> None:
    """Fail now if `path` could not be written later."""
    if not is_stream(path):
        try:
            _, temporary, out = _create_beside(path)
        except OSError as error:
            raise _failure(path, error) from None
        out.close()
        os.unlink(temporary)


@contextmanager
def _replacing(path: StrPath) -> Iterator[IO[bytes]]:
    target, temporary, out = _create_beside(path)
    try:
        with out:
            yield out
            out.flush()
            os.fsync(out.fileno())
        with suppress(FileNotFoundError):
            os.chmod(temporary, stat.S_IMODE(os.stat(target).st_mode))
        os.replace(temporary, target)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(temporary)


@contextmanager
def writing(path: StrPath) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once the block has ended well. `-` is standard output."""
    try:
        if path == "-":
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        else:
            with open(path, "ab") if is_stream(path) else _replacing(path) as out:
                yield out
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _failure(path, error) from None


def write_text(path: StrPath, text: str) -> None:
    """Write `text` as UTF-8, whole or not at all."""
    with writing(path) as out:
        out.write(text.encode(errors="backslashreplace"))
