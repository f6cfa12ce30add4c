from ..extras.scans.workers import connect, disconnect, share  # noqa: F401  # FORWARD
