import os
import signal


def pytest_configure(config):
    # A background job starts with Ctrl-C ignored, and its own children inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Workers that each took every core would only get in each other's way.
    if getattr(config.option, "numprocesses", None):
        os.environ.setdefault("OMP_NUM_THREADS", "1")
        config.option.dist = "worksteal"  # so that neither is left with all the long tests
