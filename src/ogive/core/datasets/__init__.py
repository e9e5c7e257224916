"""Stored tables, which jobs work on.

`schema` has the options for reading a file and the summary that users get. `storage` saves a file as parts in the file
store, and gives them back as a `Dataset`.
"""
