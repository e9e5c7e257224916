"""The processes that answer slow requests, so that those which answer examinees never have to.

The `scheduler` takes the requests that API processes pass on, lets each wait for the turn that `turns` gives it, and
hands it to a `child`. A child is forked from the scheduler, answers one request at a time, and can be killed at once.
"""
