"""The next results file, which starts as a copy of the last. Copying waits on the disk, so it can run beside work."""

import shutil
from concurrent.futures import Future, ThreadPoolExecutor, wait

from warehouse.storage.folder import Folder, Stamp, remove_database, stamp, sync


class Draft:
    """The file results.draft. Call `start` early, `wait_for_copy` before changing it, and `discard` at the end."""

    def __init__(self, folder: Folder) -> None:
        self.folder, self.path = folder, folder.path / "results.draft"
        self._copying: Future[Stamp | None] | None = None

    def start(self) -> Future[Stamp | None]:
        """Start copying the last results file in a thread, unless that is already under way."""
        if not self._copying:
            pool = ThreadPoolExecutor(1)
            self._copying = pool.submit(self._copy)
            pool.shutdown(wait=False)
        return self._copying

    def wait_for_copy(self) -> bool:
        """Return True if the copy is complete, and is of a file that is still just as it was published."""
        source_stamp = self.start().result()
        return source_stamp is not None and source_stamp == stamp(self.folder.newest_results())

    def discard(self) -> None:
        if self._copying:
            wait([self._copying])  # The thread must have finished before its file is deleted.
        self._copying = None
        remove_database(self.path)

    def _copy(self) -> Stamp | None:
        """Return the stamp of the file that was copied, or None if it has changed since it was published."""
        source = self.folder.newest_results()
        source_stamp, noted = stamp(source), self.folder.last_publication()
        if not source_stamp or source_stamp != noted.get("results") or not noted.get("layout"):
            return None
        try:
            remove_database(self.path)
            shutil.copyfile(source, self.path)
            sync(self.path)
        except OSError:  # Building the file from scratch will work, or report the trouble.
            remove_database(self.path)
            return None
        return source_stamp
