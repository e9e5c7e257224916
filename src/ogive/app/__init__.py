"""The HTTP front.

`factory` builds the application: the `gateway`, which every request passes, around FastAPI and the `routes`.
`routing`, `uploads`, `responses`, `table_responses` and `notices` are what routes are written with, their `process`
has the `threads` and `batches` that do their work, and `console` is the web console's files.
"""
