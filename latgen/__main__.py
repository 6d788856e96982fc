"""`python -m latgen`."""

from latgen.cli import main

main()
