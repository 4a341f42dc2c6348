"""Feeders as the rest of dgjax takes them: read from a file, then tried in a power flow."""
