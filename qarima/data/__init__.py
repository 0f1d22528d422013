"""Series as users bring them: values, dates, files and the named data sets."""
