"""The same calls in this process or against a service.

`sessions` states the interface and opens one; `local` and `remote` implement it.
"""
