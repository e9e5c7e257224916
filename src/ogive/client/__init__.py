"""The same calls in this process or against a service.

`sessions` states the calls, in JSON and files; `local` and `remote` implement them. On a session stands the public
`client`. It turns `frames` into files of `inputs` and other `values` into JSON, and returns `handles` and a `result`.
`methods` gives it a method for each analysis in the catalogue, and `stubs` writes their types. `summaries`, `display`,
`progress`, `reports` and `outputs` show and save results, for the command line too.
"""
