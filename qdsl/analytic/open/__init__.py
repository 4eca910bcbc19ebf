"""Open networks, solved station by station."""
