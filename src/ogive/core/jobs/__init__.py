"""A job's life, whatever its kind.

`lifecycle` submits, lists, cancels and deletes jobs, and `status` says where one stands. In a worker, `runs` computes
one by the code of its kind (see `kinds`), and `tables` stores its outputs. `retention` removes old ones, and `backlog`
counts the open ones.
"""
