from clvlib.running.files import workbook_beside, write_table  # noqa: F401  # FORWARD
