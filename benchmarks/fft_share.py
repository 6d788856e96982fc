"""Run a latgen command on one thread, and print the share of its time that numpy's FFT takes."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any


def main() -> None:
    start, spent = time.perf_counter(), [0.0]
    import numpy as np

    from latgen.cli import main as latgen

    def timed(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            before = time.perf_counter()
            result = function(*arguments, **keywords)
            spent[0] += time.perf_counter() - before
            return result

        return call

    for name in ("rfft", "irfft", "fft", "ifft"):
        setattr(np.fft, name, timed(getattr(np.fft, name)))
    sys.argv += ["--threads", "1"]
    with suppress(SystemExit):
        latgen()
    print(spent[0] / (time.perf_counter() - start))


if __name__ == "__main__":
    main()
