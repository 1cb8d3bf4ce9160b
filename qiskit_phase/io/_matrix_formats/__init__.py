"""Readers of matrix formats. Each takes a ``File``, and returns an array or named arrays."""
