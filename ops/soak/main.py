"""Loads and harms a Terrace daemon for a long time, and holds it to a model. Exits with 0 if all held, and else 1."""

import argparse
import asyncio
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import traceback
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import report
from failure import Failure
from journal import Journal
from server import Server
from soak import Soak
from trial import Trial
from watch import Watch

ROOT = Path(__file__).resolve().parents[2]


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="ops/soak/run", description=__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="how long the load lasts (default: 30)")
    parser.add_argument("--seed", type=int, default=random.randrange(1 << 32), help="default: a random one")
    parser.add_argument(
        "--terrace", type=Path, default=os.environ.get("TERRACE"), help="default: $TERRACE, or else a release build"
    )
    parser.add_argument("--dir", type=Path, help="where to make the run's folder (default: the temporary folder)")

    arguments = parser.parse_args()
    if not arguments.minutes >= 0.5:
        parser.error("--minutes must be at least 0.5")
    if arguments.terrace and not shutil.which(arguments.terrace.absolute()):
        parser.error(f"{arguments.terrace} is not a program")
    return arguments


def _build() -> Path:
    command = ["cargo", "build", "--release", "--locked", "--package", "terrace", "--target-dir", "target"]
    subprocess.run(command, cwd=ROOT, check=True)
    return ROOT / "target/release/terrace"


def _describe(error: BaseException) -> Iterator[str]:
    if isinstance(error, BaseExceptionGroup):
        for inner in error.exceptions:
            yield from _describe(inner)
    elif isinstance(error, Failure):
        yield "\n".join([str(error), *getattr(error, "__notes__", ())])
    elif isinstance(error, asyncio.CancelledError | KeyboardInterrupt):
        yield "the run was interrupted"
    else:
        yield "".join(traceback.format_exception(error))


async def _run(soak: Soak) -> None:
    task = asyncio.current_task()
    assert task
    for number in (signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    await soak.run()


def _problems(trial: Trial, folder: Path) -> list[str]:
    watch = Watch(trial, folder / "samples.tsv")
    try:
        asyncio.run(_run(Soak(trial, watch)))
    except (BaseExceptionGroup, asyncio.CancelledError, KeyboardInterrupt) as error:
        report.print_counts(trial.counts)
        return list(_describe(error))

    verdicts, times = watch.verdicts(), os.times()
    report.print_counts(trial.counts)
    report.print_levels(verdicts)
    daemon, soak = times.children_user + times.children_system, times.user + times.system
    print(f"\nprocessor time: {daemon:.0f} s in child processes, {soak:.0f} s in the soak itself")
    return report.shortcomings(trial.counts, verdicts)


def main() -> int:
    arguments = _arguments()
    binary = (arguments.terrace or _build()).resolve()
    if arguments.dir:
        arguments.dir.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="terrace-soak-", dir=arguments.dir)).resolve()
    print(f"seed {arguments.seed}: {arguments.minutes:g} minutes of {binary} in {folder}", flush=True)

    counts = Counter[str]()
    with closing(Journal(folder / "daemon.log", counts)) as journal:
        trial = Trial(Server(binary, folder, journal), counts, arguments.seed, arguments.minutes * 60)
        problems = _problems(trial, folder)

    if problems:
        print("", *(f"FAILED: {problem}" for problem in problems), sep="\n")
        print(f"The seed was {arguments.seed}. The disks, daemon.log and samples.tsv are kept in {folder}")
        return 1
    shutil.rmtree(folder)
    print(f"PASSED with seed {arguments.seed}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
