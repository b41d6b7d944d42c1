"""A strict stand-in for NI's C library, beneath the real `nidaqmx` package.

It proves our use of the package. What it takes a real driver to do comes from data sheets and bug reports.
"""
