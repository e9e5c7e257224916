"""What stands before every route.

`middleware` takes each request through these steps, with its state in an `exchange`: `access` and `loopback` find out
who is calling, `rates` and `admission` apply the limits, `body` reads the body, and `relay` passes anything slow to a
bulk process in the `frames` that it understands. Afterwards `metrics` counts the request, and `audit` logs it.
`chores` runs the background tasks, and `slots` is the memory that the API processes of one server share.
"""
