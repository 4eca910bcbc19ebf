"""The files that show the inside of a run: the log of jobs, and the timeline."""
