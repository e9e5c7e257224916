"""Where things are kept: the file store for good, Redis for speed, and each process's own caches.

`services` gathers them, and gives each tenant a view of its own. `files` is the file store's interface and format,
which `local_files` and `s3_files` implement under the rules of `faults`. `keys`, `tenant_limits` and `job_records` are
what is kept there. `job_queue`, `job_metrics` and `shared_cache` are kept in Redis, and can all be rebuilt.
"""
