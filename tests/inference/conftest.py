from tests.tracker import tracker  # noqa: F401
