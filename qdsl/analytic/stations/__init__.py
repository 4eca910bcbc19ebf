"""Models of one station at given flows: one kind of queue a file, chosen by `dispatch`."""
