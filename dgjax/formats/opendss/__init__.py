"""OpenDSS circuits, solved by OpenDSS and reduced to a balanced equivalent."""
