"""The process: its streams, its signals, and errors turned into messages and exit statuses."""

import codecs
import contextlib
import errno
import gc
import io
import logging
import os
import signal
import sys
import unicodedata
from pathlib import Path
from typing import Any, NoReturn

from vaxsim.cli.status import BAD_INPUT, FAILED, INTERRUPTED, Interrupted
from vaxsim.errors import InputError


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """For a terminal without UTF-8: β becomes beta, and ₀ becomes 0."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    letter = error.object[error.start]
    words = unicodedata.name(letter, "?").split()
    plain = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return words[-1].lower() if words[0] == "GREEK" else plain or "?", error.start + 1


class _Forgiving(io.FileIO):
    """A reader that has closed its pipe has seen enough: the study still ends as it would."""

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is Windows's
                raise
            return memoryview(data).nbytes


def _prepare_process() -> None:
    gc.set_threshold(100_000)  # start-up makes many objects and little garbage
    codecs.register_error("spell-out", _spell_out)
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name) or Path(os.devnull).open("w")  # noqa: SIM115
        if not stream.isatty():
            raw = io.BufferedWriter(_Forgiving(os.dup(stream.fileno()), "w"))
            stream = io.TextIOWrapper(raw, stream.encoding, line_buffering=True)
        stream.reconfigure(errors="spell-out")
        setattr(sys, name, stream)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    log = logging.getLogger("vaxsim")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    # The matrices here are small, and an idle BLAS thread spins on a core that the solver needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _stop(message: str, status: int) -> NoReturn:
    with contextlib.suppress(OSError):
        if message:
            print(message, file=sys.stderr)
        sys.stderr.flush()
        sys.stdout.flush()
    os._exit(status)  # without waiting for a solver thread, or for every module to be torn down


def main() -> None:
    _prepare_process()
    try:
        from vaxsim.cli.commands import app

        app(prog_name="vaxsim")
    except SystemExit as stop:
        _stop("", stop.code if isinstance(stop.code, int) else 0)
    except InputError as error:
        _stop(str(error), BAD_INPUT)
    except (KeyboardInterrupt, Interrupted) as stop:
        _stop(f"Interrupted. Earlier results are as they were. {stop}".strip(), INTERRUPTED)
    except MemoryError:
        _stop("There is not enough memory. Use fewer runs, days or groups.", FAILED)
    except OSError as error:
        place = f" '{error.filename}'" if error.filename else ""
        _stop(
            f"cannot write{place}: {error.strerror or error}\n"
            "Earlier results are as they were. Free some space, or choose another --out.",
            FAILED,
        )
