"""Where the parser's tables and the compiled engine are kept between runs."""

import os
import sys
from pathlib import Path


def cache_folder() -> Path | None:
    """The user's own folder for qdsl, which may not exist yet; None if the user has no home."""
    default = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser(default)
    return Path(base, "qdsl") if os.path.isabs(base) else None


def is_private(status: os.stat_result) -> bool:
    """A cache holds pickles, and loading one runs code: take it only if nobody else can have written it."""
    return sys.platform == "win32" or (status.st_uid == os.geteuid() and not status.st_mode & 0o022)
