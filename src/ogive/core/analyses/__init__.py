"""A folder for each thing that a user can ask for.

`catalogue` lists them all, and `analysis` says what an entry of that list holds. The folders share their file names:

- `__init__` has `load`, which hands the folder's code to the catalogue;
- `schema` has the request and the result;
- `plan` makes every check and choice that does not depend on the responses;
- `run` calls the mathematics, and `report` turns its arrays into the result;
- `warmup` runs tiny requests, so that no kernel is compiled while a user waits.

`at_once` is the way of a request that is answered at once, and `fitting` holds what all fits share.
"""
