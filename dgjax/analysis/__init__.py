"""Whole tasks built on the model: solving, checking, replaying, comparing."""
