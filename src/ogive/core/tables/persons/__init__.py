"""Making every row one person, and every column one response.

`other_rows` leaves out the rows that are no persons, as `leading_rows` and `summary_rows` find them. `long` turns a
table with a row per response wide. `empty_rows` puts back the persons who have neither an id nor a response.
`answer_strings` gives each character of a string its column, and `marks` reads the marks in platforms' exports.
`arranging` does what of this a bank calls for, so that the columns are named for its items.
"""
