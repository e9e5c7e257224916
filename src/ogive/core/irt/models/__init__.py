"""Items, banks, responses and distributions of θ. An item depends on θ through its predictor z = slopes·θ.

- `bank` describes items one by one, and `items` holds them as arrays for kernels. `shapes` says how sharply their
  curves turn, and `joint_items` covers those with several columns.
- `coding` turns what people write into `responses`. A person's log-likelihood is then either evaluated term by term
  (`pattern`) or summed from the rows of a `likelihood_table`.
- `latent` is the prior of θ, and `scale` maps θ to reported scores.
- `model`, `populations`, `sample` and the other files hold a model that is being fitted, and its data.
"""
