"""The `spa` command. Nothing numerical is imported until a command runs, so that help and completion are instant."""

import errno
import gc
import io
import os
import signal
import sys
from typing import Any

import click

from spa_cli import __version__
from spa_cli.cli import (
    advise,
    boot,
    check,
    compare,
    fit,
    hindcast,
    influence,
    init,
    jitter,
    mcmc,
    profile,
    project,
    report,
    retro,
    simulate,
    tooling,
)
from spa_cli.errors import InputError, SpaError

INTERRUPTED = 130
NO_MEMORY = (
    "Error: there is not enough memory for this. Close other programs, ask for fewer --jobs, draws or replicates, "
    "or cut the data with data.first_year."
)

_interrupted = False


def _interrupt(number: int, frame: object) -> None:
    """The first Ctrl-C unwinds. A second ends spa at once."""
    global _interrupted
    _interrupted = True
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    raise KeyboardInterrupt


def _lacks_memory(error: BaseException) -> bool:
    unmapped = isinstance(error, ImportError) and "failed to map segment" in str(error)
    return unmapped or isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM


def _what_changed(ctx: click.Context) -> str:
    if written := list(dict.fromkeys(map(str, ctx.meta["written"]))):
        return f"Already written: {', '.join(written)}. All other results are as they were."
    return "Earlier results are as they were."


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["command_line"] = ["spa", *args]
        ctx.meta["written"] = []
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (Exception, KeyboardInterrupt) as error:
            # A library that is interrupted while it loads may report that as an error of its own.
            if _interrupted or isinstance(error, KeyboardInterrupt):
                message, code = f"\nInterrupted. {_what_changed(ctx)}", INTERRUPTED
            elif isinstance(error, SpaError):
                message, code = f"Error: {error}", error.exit_code
            elif _lacks_memory(error):
                message, code = f"{NO_MEMORY} {_what_changed(ctx)}", InputError.exit_code
            elif isinstance(error, OSError) and not isinstance(error, BrokenPipeError):  # click ends that quietly
                place = f"{error.filename}: " if error.filename else ""
                message = f"Error: {place}{error.strerror or error}. Check the path, its permissions and the disk."
                code = InputError.exit_code
            else:
                raise
        click.echo(message, err=True)
        raise click.exceptions.Exit(code)


@click.group(
    "spa",
    cls=Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    commands=[
        *(init.init, check.check, fit.fit, influence.influence, retro.retro, hindcast.hindcast, boot.boot),
        *(profile.profile, mcmc.mcmc, jitter.jitter, simulate.simulate, project.project, advise.advise),
        *(compare.compare, report.report),
        *(tooling.inputs, tooling.runs, tooling.schema, tooling.completion),
    ],
)
@click.version_option(__version__, prog_name="spa")
def spa() -> None:
    """Fish stock assessment: fit a model, find out what drives it, and give catch advice.

    \b
    To start:
      spa init --example redfish
      spa fit redfish.yaml

    Exit codes: 0 done, 2 bad input, 3 the fit did not converge.
    """
    # Tapes and figures are many small objects that all stay alive, so frequent collections would only rescan them.
    gc.set_threshold(100_000)


def main() -> None:
    # The arrays are too small to gain from threads, and one thread gives the same digits here as in a worker.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Unwinding stops the worker processes, which would outlive a plain termination.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    try:
        spa(prog_name="spa")
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python would print a traceback from its own tidying up
