"""Jobs that try the worker itself."""

import os
import time

from deddi_core.errors import DeddiError


def echo(progress, value):
    yield value


def endless(progress):
    while True:
        progress(0.0, "Waiting")
        time.sleep(0.01)


def refuse(progress):
    raise DeddiError("No.")


def die(progress):
    os._exit(1)
