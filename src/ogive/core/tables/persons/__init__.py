"""Making every row one person, and every person one row.

`long` turns a table with a row per response wide. `empty_rows` puts back the persons who have neither an id nor a
response.
"""
