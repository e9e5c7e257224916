"""Integer programmes of the kind that choose a test's items.

`programme` says what one is. `search` is a quick branch and bound over the relaxations that `simplex` solves, and
`highs` is the thorough solver. `solving` tries the first and falls back on the second, and `conflicts` says why a
programme has no solution.
"""
