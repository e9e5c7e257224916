"""What the service's processes share as processes: how they are forked, how long they live, and their memory."""
