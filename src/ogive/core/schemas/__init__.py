"""What all requests and results share.

`base` has the models that schemas extend. `parsing` and `query` read JSON and query options into them, `writing`
turns results into JSON, and `problems` does so for errors.
"""
