"""Between banks as users write them (`banks.schema`) and the checked forms that the mathematics takes.

`bank` builds a whole bank from its parts: each item by `item`, and the distribution of θ by `prior`. `item_rules` says
what each model allows, and `joint_item` checks what ties several items together. A `build_` function goes from the
user's form to the checked one, and a `describe_` function goes back.
"""
