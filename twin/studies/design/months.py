"""The calendar of a study's year."""

import calendar

import numpy as np

YEAR = 2026  # any year without a leap day
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
MONTH_DAYS = np.array([calendar.monthrange(YEAR, month)[1] for month in range(1, 13)])
