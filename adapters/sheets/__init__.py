"""Whole tables as people save them. What is ambiguous raises `ValueError`."""
