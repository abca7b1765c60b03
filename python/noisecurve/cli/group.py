"""The group of commands, and how each way of ending becomes an exit code."""

import gc
import os
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from typing import NoReturn

import click

from noisecurve._version import __version__
from noisecurve.cli import console
from noisecurve.errors import InputError, NoiseWarning, one_line

FAILED, INTERRUPTED, PIPE_CLOSED = 1, 130, 141
_COMMANDS = ("calibrate", "demo", "denoise", "estimate", "export", "plot", "profile", "simulate")
# Imports make many objects and no garbage, so collecting as often as usual is wasted.
_YOUNG_OBJECTS = 50_000

_EXAMPLES = """\b
Examples:
  noisecurve demo
  noisecurve estimate photo.NEF --plot noise.png
  noisecurve estimate shoot/ -o noise.csv --report noise.html
  noisecurve denoise photo.jpg -o clean.png

`noisecurve COMMAND --help` has more.
"""


class _Commands(Mapping[str, click.Command]):
    """Imports a command when it is asked for: start-up is most of the time that one file takes."""

    def __getitem__(self, name: str) -> click.Command:
        if name not in _COMMANDS:
            raise KeyError(name)
        from noisecurve.cli.files import overwrite_flag

        command = getattr(import_module(f"noisecurve.cli.{name}"), name)
        if all(option.name != "overwrite" for option in command.params):
            overwrite_flag()(command)
        return command

    def __iter__(self) -> Iterator[str]:
        return iter(_COMMANDS)

    def __len__(self) -> int:
        return len(_COMMANDS)


@click.group(
    commands=_Commands(),
    epilog=_EXAMPLES,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, "-V", "--version", message="noisecurve %(version)s")
@click.pass_context
def group(context: click.Context) -> None:
    """Measure image noise by intensity and frequency, and denoise with the result."""
    command = group.commands[context.invoked_subcommand or ""]
    flags = (flag for option in command.params for flag in option.opts if flag.startswith("--"))
    console.spell_keywords({flag[2:].replace("-", "_"): f"{flag} " for flag in flags})


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Runs the command line and exits."""
    console.tolerate_any_encoding()
    # Our matrices are small. OpenBLAS's threads would only spin beside the kernels'.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_YOUNG_OBJECTS)
    try:
        code = run(sys.argv[1:] if arguments is None else arguments)
    except BrokenPipeError:
        code = PIPE_CLOSED
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            # Python flushes again at exit, and would print that failure.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    gc.freeze()  # Spares the interpreter a last search of every module for cycles.
    sys.exit(code)


def run(arguments: Sequence[str]) -> int:
    """The exit code. A command's `obj` is the list of arguments, for reports to quote."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", NoiseWarning)
            warnings.showwarning = lambda message, *_, **__: console.warn(message)
            with group.make_context("noisecurve", list(arguments), obj=list(arguments)) as context:
                group.invoke(context)
        sys.stdout.flush()
    except click.exceptions.Exit as end:
        return end.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "noisecurve"
        console.error(f"{' '.join(error.format_message().split())} (see {command} --help)")
        return error.exit_code
    except (KeyboardInterrupt, click.Abort):
        console.error("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        raise
    except (InputError, OSError, ImportError, MemoryError) as error:
        console.error(one_line(error))
        return FAILED
    except OverflowError:
        console.error("a number is too large to compute with: check the options and the model")
        return FAILED
    return 0
