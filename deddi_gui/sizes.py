"""The window's one scale of spacings, fonts and widths. Whatever holds text takes its size from the font."""

from __future__ import annotations

from PySide6.QtWidgets import QWidget

GAP_PX = 6  # between two parts, as in Qt's Fusion style; also the radius of a rounded corner
NARROW_GAP_PX = GAP_PX // 2  # between parts that belong together; the plots need the height of a 768 px screen
WIDE_GAP_PX = 2 * GAP_PX  # as a margin; with any more round their titles, step 7's eight tabs would not fit 1366 px

SMALL_FONT = 0.88  # times the desktop's font, for axes and side notes; any smaller is hard to read
LARGE_FONT = 1.7  # times the desktop's font; the model's grade still fits the right-hand column
BANNER_FONT = 2.3  # times the desktop's font: capitals about 6 mm tall, which read well at 2 m

COLUMN_WIDTHS_PX = (232, 790, 320)  # of the hits, the plots and the model, which fill a screen 1366 px wide
LIST_WIDTH_PX = COLUMN_WIDTHS_PX[0]  # of a list or a table that stands beside something larger
DIALOG_SIZE_PX = (1040, 680)  # with a table or a plot; it fits a screen of 1366 × 768
FORM_WIDTH_PX = 560  # of a column of fields; a sentence under them then takes a line or two
SMALLEST_PLOT_PX = (360, 240)  # of a figure, whose axes would otherwise leave no room for the data
WIDEST_DOF_SPACING_PX = 250  # in a drawn row of DOFs; two or three would otherwise stand at the window's far ends
CLICK_REACH_PX = 12  # within which a click means a point or a line; a hurried hand is no more exact

SHORT_FIELD_DIGITS = 7  # that a field for one number has room for, such as 12345.6
LONG_FIELD_DIGITS = 22  # that a field for a range, a list or a name has room for
REMARK_LINES = 3  # of text under a plot; more would squeeze it on a 768 px screen
STRIP_LINES = 6  # of text: the height of a strip chart, which holds its time axis and three labelled ticks


def text_width(widget: QWidget, text: str) -> int:
    """Return the pixels that a text takes in a widget's font."""
    return widget.fontMetrics().horizontalAdvance(text)


def digits_width(widget: QWidget, count: int) -> int:
    return text_width(widget, "0" * count)


def number_width(widget: QWidget) -> int:
    """Return the pixels for a sensitivity or a mass, with all its digits."""
    return text_width(widget, "-0.000000")


def row_height(widget: QWidget) -> int:
    """Return the pixels for a line of text with a gap, as in a table."""
    return widget.fontMetrics().height() + GAP_PX


def button_height(widget: QWidget) -> int:
    """Return the pixels for a line of text that is to be clicked, as on a tab."""
    return widget.fontMetrics().height() + WIDE_GAP_PX
