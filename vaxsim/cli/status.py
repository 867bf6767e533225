"""How a command ends."""

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class Interrupted(Exception):
    """Ctrl-C, carried past Typer with advice on what to do next."""
