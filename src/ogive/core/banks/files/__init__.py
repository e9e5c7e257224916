"""Files of item parameters, as people and other programs write them.

`reading` tells which layout a file has, and a reader in `layouts/` turns it into a `Draft`: what the file itself says.
`completion` adds the user's options (`schema`) and the defaults, with a warning for each guess, and gives the bank.
The readers of tables work on an `ItemTable`, whose columns get their roles from `headers` and their ids from `ids`;
`unused` speaks of those that are left over, and `attributes` keeps those that the user names. `export` goes the other
way, from a bank to a file.
"""
