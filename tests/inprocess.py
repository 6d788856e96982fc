"""The command run within the test's own process, which spares half a second of start-up for each call."""

import os
import sys
from contextlib import chdir
from types import SimpleNamespace
from unittest import mock

from click.testing import CliRunner
from conftest import Shell

from latgen import cli


class QuickShell(Shell):
    def __call__(self, *arguments, status=0, input=None):
        with (
            chdir(self.folder),
            mock.patch.dict(os.environ),
            mock.patch.object(sys, "argv", ["latgen", *" ".join(arguments).split()]),
            CliRunner().isolation(input) as streams,
        ):
            returned = cli._run()
            sys.stderr.flush()
            done = SimpleNamespace(
                stdout=streams[0].getvalue().decode(), stderr=streams[1].getvalue().decode()
            )
        assert returned == status, done.stderr
        return done
