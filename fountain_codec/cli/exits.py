"""Exit codes."""

DONE = 0
ERROR = 1
USAGE = 2
MISSING = 3  # more packets or a repair would help


class UsageError(Exception):
    """Arguments that parse one by one, but cannot be used as given."""
