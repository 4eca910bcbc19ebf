"""A language for performance models, solved by queueing theory or simulated."""
