"""The window."""

from deddi_gui.windows_libraries import prefer_the_systems_icu

prefer_the_systems_icu()  # before any module here loads Qt
