"""The entry point of `latgen` and of `python -m latgen`."""

import gc


def main() -> None:
    """Run the command line."""
    gc.set_threshold(100_000)  # loading the libraries makes many objects and no garbage
    from latgen import cli

    cli.main()


if __name__ == "__main__":
    main()
