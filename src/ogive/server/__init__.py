"""Running the service.

`launch` prepares the sockets and the `children`, and the `supervisor` keeps those alive: the `embedded_redis`, each
`api_process`, the scheduler of the `bulk` processes, the workers, and `warming`, which compiles the jobs' kernels.
The `doorman` answers callers while no API process can.
"""
