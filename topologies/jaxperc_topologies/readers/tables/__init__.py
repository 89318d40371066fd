"""Rows of text or cells: tables, lists and matrices."""
