"""Bundled studies, feeders and profiles."""
