"""The command line: arguments in, exit code out."""

import logging
import os
import sys

from hpcmc.errors import HpcmcError
from hpcmc.runner.signals import StopRequest


def main(argv: list[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    stop = StopRequest()
    if argv[:1] == ["run"]:
        stop.listen()  # first of all: USR1 kills a process that has no handler yet
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")  # ranks fill the cores already
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # for batch nodes with a Latin-1 locale
    logging.basicConfig(format="hpcmc: warning: %(message)s")

    from hpcmc.cli.arguments import parse

    arguments = parse(argv)

    from hpcmc.cli import commands

    try:
        if arguments.command == "run":
            return commands.run(arguments, stop)
        getattr(commands, arguments.command)(arguments)
        sys.stdout.flush()
    except HpcmcError as error:
        print(f"hpcmc: {error}", file=sys.stderr)
        return error.exit_code
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        return 1
    return 0
