"""A reader for each layout of item file, and in `recognisers` the table that says which one a file has.

Most readers give a `Draft`. `general` reads any table whose columns have the usual names, and several others hand on
to it. `ogive` reads and writes the table that holds a whole bank. `refused` names the output that is not read.
"""
