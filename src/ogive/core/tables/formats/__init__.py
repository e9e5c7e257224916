"""From a file's bytes to rows of cells.

`signatures` tells the format, and `unpacking` opens gzip and zip. Text is turned into UTF-8 by `encoding`; `layout`
then finds its table, with `separators` and `header`. `regular_blocks` parses the bulk of the rows, with the kernel in
`number_cells`, and `records` the rest. `fixed_width` reads text without separators, and `json_rows` reads JSON. The
binary formats are read by `converters` (with `workbooks`), which `isolation` runs in a process of its own.
"""
