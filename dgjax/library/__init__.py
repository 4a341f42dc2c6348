"""The public functions that put several parts together. The commands call them too."""
