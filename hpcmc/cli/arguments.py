"""The commands, their options and their help."""

import argparse
import os
from pathlib import Path

from hpcmc.version import VERSION

_EXIT_CODES = (
    "exit codes: 0 complete; 75 stopped, with a checkpoint; 2 bad input, nothing changed; 1 other failure"
)


def parse(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="hpcmc",
        description="Monte Carlo for fractional quantum Hall states and chiral spin liquids.",
        epilog=f"example:\n  hpcmc init && hpcmc run job.toml && hpcmc report results/job\n\n{_EXIT_CODES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"hpcmc {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, example: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            epilog=f"example:\n  {example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    init = command("init", "write a commented job file that runs as it is", "hpcmc init my-job.toml")
    init.add_argument(
        "file", nargs="?", type=_path, default=Path("job.toml"), metavar="FILE", help="default: job.toml"
    )

    plan = command(
        "plan", "check a job, and estimate its cost, memory and layout", "hpcmc plan job.toml --ranks 64"
    )
    _add_job(plan)
    plan.add_argument("--ranks", default="1", metavar="P", help="ranks that the job will have (default: 1)")
    plan.add_argument(
        "--pilot", default="30s", metavar="TIME", help="longest pilot for each size (default: 30s)"
    )

    run = command(
        "run", "start, resume or extend a job", "mpirun -n 2 hpcmc run job.toml --set run.target_error=1e-4"
    )
    _add_job(run)
    run.add_argument(
        "--out", type=_path, metavar="DIR", help="output folder (default: results/ and the job's name)"
    )
    run.add_argument("--wall-time", metavar="TIME", help="checkpoint and exit 75 after this long, as in 2h")
    run.add_argument(
        "--progress", choices=("auto", "bar", "lines", "none"), default="auto", help="default: auto"
    )

    status = command(
        "status", "show progress from the checkpoints; safe while the job runs", "hpcmc status results/job"
    )
    status.add_argument("folder", type=_path, metavar="DIR", help="an output folder")

    stop = command(
        "stop", "make a run checkpoint and exit 75, from any node, and wait for it", "hpcmc stop results/job"
    )
    stop.add_argument("folder", type=_path, metavar="DIR", help="an output folder, or the folder of a scan")

    report = command(
        "report",
        "show results, pooling runs of one state",
        "hpcmc report results/job --summary --plots figures",
    )
    report.add_argument("folders", nargs="*", type=_path, metavar="DIR", help="output folders")
    report.add_argument(
        "--conjugate",
        action="append",
        default=[],
        type=_path,
        metavar="DIR",
        help="also report the particle-hole conjugates of the runs in this folder",
    )
    report.add_argument(
        "--filled-level",
        action="store_true",
        help="add g(r) in the second Landau level, with the lowest one full",
    )
    report.add_argument(
        "--summary",
        action="store_true",
        help="print only the limits, the comparisons, one line for each run, and the warnings",
    )
    report.add_argument(
        "--latex", type=_path, metavar="FOLDER", help="write the summary's tables there, as LaTeX"
    )
    report.add_argument("--csv", type=_path, metavar="FOLDER", help="write tables there")
    report.add_argument("--plots", type=_path, metavar="FOLDER", help="write figures there")
    report.add_argument(
        "--interaction",
        action="append",
        default=[],
        metavar="X",
        help="a pseudopotential file, or words joined by commas, with lengths in ℓ: coulomb, level=N, "
        "graphene, softening=W, well=W, gates=D, potential=FILE. One word may have a range "
        "first:last:step, as in level=1,well=0:6:0.5",
    )
    report.add_argument(
        "--min-particles", default="0", metavar="N", help="leave smaller sizes out of the extrapolations"
    )

    reseal = command(
        "reseal", "accept data files that a tool such as h5repack has rewritten", "hpcmc reseal results/job"
    )
    reseal.add_argument("folder", type=_path, metavar="DIR", help="an output folder")

    classes = command(
        "classes", "list the equivalence classes of partitions", "hpcmc classes -k 3 -N 15 --s-rep 1000"
    )
    classes.add_argument("-k", required=True, metavar="K", help="clusters")
    classes.add_argument("-N", required=True, metavar="N", help="particles")
    classes.add_argument(
        "--s-rep", metavar="S", help="partitions that one term stands for (default: one term a class)"
    )

    for each in (plan, report, classes):
        each.add_argument("--json", action="store_true", help="print JSON instead of text")
    arguments = parser.parse_args(argv)
    if arguments.command == "run" and arguments.out is None:
        arguments.out = Path("results", arguments.job.stem)
    return arguments


def _path(text: str) -> Path:
    """The shell leaves the ~ of `--out=~/results` as it is."""
    return Path(os.path.expanduser(text))


def _add_job(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", type=_path, metavar="JOB", help="a job file")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="TABLE.KEY=VALUE",
        help="override a key; an empty value removes it",
    )
