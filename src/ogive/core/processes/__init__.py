"""What the service's processes share as processes: their lifetime, their memory, and the kernels that they inherit."""
