"""Bytes, text and tables, however they were saved. Every reader starts here."""
