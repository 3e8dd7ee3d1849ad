"""The view in a browser, of a live graph or of a result file."""
