"""Several solvers on one problem, and the page that shows them."""
