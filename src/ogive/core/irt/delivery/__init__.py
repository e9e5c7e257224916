"""Choosing the items of a test.

`criteria` says what each item would tell, and `selection` which may be given and which is. A `blueprint` is an integer
programme, which `programmes/` solves: at each step for a `shadow` test, or once for fixed forms in `assembly`.
`exposure` keeps items from going to everyone, `classification` decides pass or fail, and `stages` routes a multistage
test. `examinees` draws the persons and responses of a simulation.
"""
