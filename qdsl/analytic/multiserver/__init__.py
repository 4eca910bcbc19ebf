"""Multiserver jobs: each takes several servers at once, and the head of the queue blocks the rest."""
