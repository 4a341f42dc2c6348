"""Cells from delimited text and workbooks, and the numbers and times that people write in them."""
