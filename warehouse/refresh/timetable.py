"""`frictions schedule`: follow the timetable here, or write it out for systemd or cron."""

import os
import sys
from datetime import datetime

from models.execution.errors import unknown
from warehouse.plugins.finding import VARIABLE, plugin_files
from warehouse.refresh.cron import Cron
from warehouse.refresh.journal import Journal
from warehouse.refresh.schedule import run_schedule
from warehouse.storage.access import Access


def schedule(
    access: Access, cron: str | None, timezone: str | None, form: str | None, cluster: str | None
) -> str | None:
    access.folder.require()
    default = access.config().checked_schedule()
    timetable = Cron.parse(cron or default.cron, timezone or default.timezone)
    # -P keeps the working folder off the import path, where a folder named "warehouse" would shadow this package.
    command = [sys.executable, "-P", "-m", "warehouse", "-w", str(access.folder.path), "refresh"]
    command += ["--cluster", cluster] if cluster else []
    if form:
        if form not in (forms := {"systemd": timetable.systemd, "crontab": timetable.crontab}):
            raise unknown("timetable", form, forms)
        # A timer or cron starts without the user's environment.
        if files := plugin_files():
            command = ["/usr/bin/env", f"{VARIABLE}={os.pathsep.join(map(str, files))}", *command]
        return forms[form](command)
    started = Journal(access.folder).last.get("started_at")
    run_schedule(timetable.trigger(), command, datetime.fromisoformat(started) if started else None)
    return None
