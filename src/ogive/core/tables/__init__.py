"""Reading and writing people's files.

`reading` opens a file of any format as a `Table` (see `table`), whose cells are as they were typed. It draws on
`formats/`. `cells` and `names` say what a cell's text and a column's name mean.
`columns/` finds each column's type, and `persons/` makes each row one person. For scoring, `item_columns` finds the
columns that hold a bank's items, and `responses` turns their cells into category numbers, which `choices`
may doubt.

`writing` is the way out, and `spool` keeps a table on disk for work that goes through it many times.
"""
