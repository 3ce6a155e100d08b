import os


def pytest_configure(config):
    """Workers that each took every core would only get in each other's way."""
    if getattr(config.option, "numprocesses", None):
        os.environ.setdefault("OMP_NUM_THREADS", "1")
