"""The queue's worker process.

`process` starts a `job_worker`, or an `express_worker`, which takes tasks from Redis. Each `attempt` at a task forks a
`child` to compute it, and keeps `watch` over the child's time and `memory` while a `lookout` watches the store.
`recovery` queues again what Redis has lost. `rq_internals` and `store_proxy` make RQ and S3 fit a process that forks.
"""
