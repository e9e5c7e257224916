"""The rules of a test, as users write them and as they are checked against a bank.

`schema` is what users write. `checks` turns that into a `Design`, with the help of `constraints` for a blueprint and
`modules` for stages. `feasibility` refuses a blueprint that no test meets. How a design scores its examinees, and how
it is stored, is in `analyses/next_item/`.
"""
