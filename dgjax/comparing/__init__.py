"""Several solvers on one study."""
