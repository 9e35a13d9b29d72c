"""Refresh on a timetable until told to stop."""

import logging
import signal
import subprocess
import threading
import time
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler

from models.execution.errors import InputError

log = logging.getLogger("frictions")


def run_schedule(trigger: Any, command: Sequence[str], last_started: datetime | None) -> None:
    """Each refresh is a process of its own, so a crash or a leak there does not end the timetable.

    The first SIGTERM or interrupt lets a running refresh finish. A second ends it, which loses nothing stored.
    """
    now = datetime.now(UTC)
    if (first := trigger.get_next_fire_time(None, now)) is None:
        raise InputError("The cron expression names no date that exists. Correct it.")
    if (
        last_started
        and (due := trigger.get_next_fire_time(None, last_started.replace(tzinfo=UTC) + timedelta(seconds=1))) < now
    ):
        log.info(f"The refresh due at {due:%Y-%m-%d %H:%M %Z} was missed, and runs now.")
        first = now
    signals: list[int] = []
    running: list[subprocess.Popen[bytes]] = []

    def refresh() -> None:
        if not signals:
            # In a session of its own, so that the terminal's interrupt reaches this process alone.
            with subprocess.Popen(command, start_new_session=True) as process:
                running[:] = [process]
            log.info(
                f"The refresh ended at {datetime.now(UTC):%Y-%m-%d %H:%M} UTC with exit code {process.returncode}."
            )

    def stop(number: int, _: object) -> None:
        signals.append(number)
        if len(signals) > 1 and running:
            running[0].terminate()

    # This executor runs a job in the scheduler's own thread, so runs cannot overlap, and any times that pass
    # meanwhile become one run.
    scheduler = BackgroundScheduler(executors={"default": DebugExecutor()}, timezone=UTC)
    scheduler.add_job(refresh, trigger, coalesce=True, misfire_grace_time=None, next_run_time=first)
    can_listen = threading.current_thread() is threading.main_thread()
    handlers = {number: signal.signal(number, stop) for number in (signal.SIGTERM, signal.SIGINT) if can_listen}
    scheduler.start()
    try:
        log.info(f"The next refresh is at {first:%Y-%m-%d %H:%M %Z}.")
        while not signals:
            time.sleep(0.5)
            scheduler.wakeup()  # its own wait does not count time that the machine sleeps
    finally:
        log.info("Stopping, once any running refresh has finished.")
        scheduler.shutdown()
        for number, handler in handlers.items():
            signal.signal(number, handler)
