"""From a file's bytes to rows of cells.

`unpacking` tells the format and opens gzip and zip. Text is turned into UTF-8 by `encoding`; `layout` then finds its
separator and header, and `regular_blocks` parses the bulk of it. `json_rows` reads JSON. The binary formats are read
by `converters` (with `workbooks`), which `isolation` runs in a process of its own.
"""
