"""Running the service: the supervisor and the processes that it keeps alive."""
