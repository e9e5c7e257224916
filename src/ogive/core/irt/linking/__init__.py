"""Keeping scores comparable from form to form, in one dimension (Kolen and Brennan, 2004).

A link puts one bank's θ on another's scale. `parameters` moves items by one, `links` estimates it from anchors, with
`curve_matching` for Stocking–Lord and Haebara, `drift` finds anchors that disagree, and `haberman` links many banks.

An equating converts one form's raw scores to another's. `irt_equating` does so from items. From tables of `counts`,
perhaps after `smoothing`, `linear_equating` and `equipercentile` do.

`reliability` says how precisely a form measures and classifies. Means over θ are taken on the nodes of `population`.
"""
