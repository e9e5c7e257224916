"""Running the service.

`launch` prepares the sockets and the `children`, and the `supervisor` keeps each `child` alive: the `embedded_redis`,
each `api_process`, the scheduler of the `bulk` processes, the workers, and `warming`, which compiles the jobs' kernels.
They are forked, and share what `preloading` has loaded. The `doorman` answers callers while no API process can, and
`one_packet` is how an API process writes its answers.
"""
