"""Scores other than posterior means, which are in `integration`, and what is reported beside a score.

`choice` picks the finder of `mle`, `map` and `wle` from `unidimensional/` and `multidimensional/`, and `extremes` gives
perfect patterns a finite one. `summed_scores` scores a sum in place of a pattern, and `joint_items` a bank with items
of several parts. `raw_scores` has the estimators that see only a person's raw score, and `special_responses` the
rules about omitted items. `person_fit` and `levels` describe an estimate.
"""
