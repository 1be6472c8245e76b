"""The `spa` command. Nothing numerical is imported until a command runs, so that help and completion are instant."""

import gc
import io
import os
import signal
import sys
from typing import Any

import click

from spa_cli import __version__
from spa_cli.cli import (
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


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["command_line"] = ["spa", *args]
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except SpaError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(error.exit_code)
        except BrokenPipeError:
            raise  # click ends quietly when the reader of a pipe has gone
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            click.echo(
                f"Error: {place}{error.strerror or error}. Check the path, its permissions and the disk.", err=True
            )
            ctx.exit(InputError.exit_code)
        except KeyboardInterrupt:
            click.echo("\nInterrupted. Earlier results are as they were.", err=True)
            ctx.exit(INTERRUPTED)


@click.group(
    "spa",
    cls=Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    commands=[
        *(init.init, check.check, fit.fit, influence.influence, retro.retro, hindcast.hindcast, boot.boot),
        *(profile.profile, mcmc.mcmc, jitter.jitter, simulate.simulate, project.project),
        *(compare.compare, report.report),
        *(tooling.inputs, tooling.schema, tooling.completion),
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
    spa(prog_name="spa")
