"""Kills the daemon at random moments, until the calm half of the run begins."""

import asyncio
import time

from trial import Trial, deal


async def kill_repeatedly(trial: Trial, tasks: asyncio.TaskGroup) -> None:
    server, rng = trial.server, trial.rng("kills")
    interval = trial.interval(10, at_least_times=20)
    strikes_twice = deal(rng, (True, False, False))
    recovery = 0.0

    while trial.elapsed + (wait := interval * rng.uniform(0.05, 1.95)) < trial.calm_from:
        await asyncio.sleep(wait)
        await server.kill()
        trial.counts["kills: in service"] += 1

        if next(strikes_twice):
            await server.start(tasks)
            await asyncio.sleep(recovery * rng.random())
            trial.counts["kills: in service" if server.is_ready.is_set() else "kills: in recovery"] += 1
            await server.kill()

        began = time.monotonic()
        await server.start(tasks)
        await server.ready()
        recovery = time.monotonic() - began
