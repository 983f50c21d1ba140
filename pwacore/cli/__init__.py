"""The `pwacore` command."""

import sys

from pwacore.cli.terminal import INTERRUPTED, exit_status, in_words, say
from pwacore.runtime.errors import PwaError

__all__ = ["main"]


def main() -> None:
    """Run the command line and exit with its status."""
    # A file's name may hold characters that the terminal's encoding lacks.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        from pwacore.cli.app import app  # here, so that an early Ctrl-C shows no traceback

        app(prog_name="pwacore")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except (PwaError, OSError) as error:
        say(f"error: {in_words(error)}")
        sys.exit(exit_status(error))
