"""The command line: arguments in, exit code out."""

import atexit
import gc
import logging
import os
import sys

from hpcmc.engine.runner.signals import StopRequest
from hpcmc.engine.runner.threads import load_with_one_thread
from hpcmc.errors import HpcmcError


def main(argv: list[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    stop, is_run = StopRequest(), argv[:1] == ["run"]
    if is_run:
        stop.listen()  # first of all: USR1 kills a process that has no handler yet
    load_with_one_thread()
    _prepare_streams()
    atexit.register(gc.freeze)  # or Python spends up to a second on numba's garbage as it exits

    from hpcmc.engine.runner.streams import forgiving_streams

    with forgiving_streams() as out:
        logging.basicConfig(format="hpcmc: warning: %(message)s")
        try:
            code = _dispatch(argv, stop)
        except SystemExit:  # from --help or a usage error
            if not out.report_loss():
                raise
            return 1
        if is_run:  # its results are in the folder, so the exit code still says how it ended
            out.report_loss("`hpcmc report` shows the results again")
            return code
        return 1 if out.report_loss() else code


def _dispatch(argv: list[str], stop: StopRequest) -> int:
    from hpcmc.cli.arguments import parse

    arguments = parse(argv)
    if arguments.command == "run":
        stop.watch(arguments.out)  # before the slow imports, so that a stop during them counts
    try:
        from hpcmc.cli import commands

        if arguments.command == "run":
            return commands.run(arguments, stop)
        getattr(commands, arguments.command)(arguments)
    except HpcmcError as error:
        print(f"hpcmc: {error}", file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        return 1
    return 0


def _prepare_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # for batch nodes with a Latin-1 locale
    # After `2>&-` the next file opened would become descriptor 2, and get the messages of C libraries.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)
