"""Hosting capacity: the room for a new unit at each bus."""
