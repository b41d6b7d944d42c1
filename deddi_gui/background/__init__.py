"""Work that the window must never wait for: numerics in one worker process, and disk writes on one thread."""
