"""The cores, memory and folders that this process may use. A container has less than its machine."""

import os
import sys
import tempfile
from contextlib import suppress
from math import ceil
from pathlib import Path


def cores(root: Path = Path("/")) -> int:
    found = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for group in _control_groups(root, "cpu"):
        words = _words(group / "cpu.max") or _words(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us")
        if len(words) == 2 and words[0].isdigit():
            found.append(ceil(int(words[0]) / int(words[1])))
    return min(found)


def memory(root: Path = Path("/")) -> int:
    """The bytes of physical memory, or the control group's limit if that is less."""
    try:
        found = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, ValueError):  # Windows
        found = [8 << 30]
    for group in _control_groups(root, "memory"):
        limits = _words(group / "memory.max", group / "memory.limit_in_bytes")
        found += [int(limit) for limit in limits if limit.isdigit()]
    return min(found)


def address_cap() -> int | None:
    """The bytes of address space that `ulimit -v` allows, where that is enforced."""
    if sys.platform != "linux":
        return None
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    return cap if cap > 0 else None


def can_write(folder: str) -> bool:
    """Whether a file can be made in the folder, which is made if need be."""
    try:
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def private_folder() -> str:
    """A lasting folder in the temporary one, for the caches of a user whose home cannot be written."""
    folder = os.path.join(tempfile.gettempdir(), f"tscm-spark-{os.getuid()}")
    os.makedirs(folder, 0o700, exist_ok=True)
    if (found := os.lstat(folder)).st_uid != os.getuid() or found.st_mode & 0o077:
        raise PermissionError(f"others could put code in {folder}")
    return folder


def _control_groups(root: Path, controller: str) -> list[Path]:
    """The folders of this process's control group and of those above it, in cgroup versions 1 and 2."""
    mount = root / "sys/fs/cgroup"
    groups = [mount, mount / controller]
    for line in _words(root / "proc/self/cgroup"):
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            groups += [mount / (controllers and controller) / part for part in (own, *own.parents)]
    return groups


def _words(*files: Path) -> list[str]:
    words = []
    for file in files:
        with suppress(OSError):
            words += file.read_text().split()
    return words
