"""Python functions dressed as a C library, and put where `nidaqmx` looks for one."""

import ctypes

import numpy as np
from nidaqmx import _lib
from nidaqmx.errors import DaqError


class Refusal(Exception):
    """Becomes a negative status code."""

    def __init__(self, code, text=""):
        super().__init__(text or str(DaqError("", code).error_type))
        self.code = int(code)


class Function:
    def __init__(self, driver, implementation):
        self.argtypes, self._driver, self._implementation = None, driver, implementation

    def __call__(self, *arguments):
        for position, (kind, argument) in enumerate(zip(self.argtypes, arguments, strict=False), 1):
            try:
                kind.from_param(argument)
            except TypeError as error:
                raise ctypes.ArgumentError(f"argument {position}: {error}") from error
        try:
            return self._implementation(*arguments) or 0
        except Refusal as refusal:
            self._driver.last_error = str(refusal)
            return refusal.code


class Library:
    def __init__(self, driver):
        self._driver = driver

    def __getattr__(self, name):
        function = Function(self._driver, getattr(self._driver, name))
        setattr(self, name, function)
        return function


def install(driver, monkeypatch):
    importer = _lib.DaqFunctionImporter(Library(driver))
    for name, value in {"_windll": importer, "_cdll": importer, "_encoding": "utf-8"}.items():
        monkeypatch.setattr(_lib.lib_importer, name, value)
    monkeypatch.setattr("hardware.system.INHIBITOR", ())  # an emulated device is no reason to keep a computer awake


def uninstall(monkeypatch, error):
    """Make loading the library fail, whether or not this computer has NI's."""

    def fail():
        raise error

    for name in ("_windll", "_cdll", "_encoding"):
        monkeypatch.setattr(_lib.lib_importer, name, None)
    monkeypatch.setattr(_lib.lib_importer, "_import_lib", fail)


def answer(value, target, size=None):
    """Hand a value back as the C getters do: asked with size 0, a string or array returns the size it needs."""
    if size is None:
        target._obj.value = value
        return 0
    if isinstance(value, str):
        content = value.encode() + b"\0"
        needed = len(content)
    else:
        content, needed = np.asarray(value).tobytes(), len(value)
    if size == 0:
        return needed
    assert size >= needed
    ctypes.memmove(target, content, len(content))
    return 0
