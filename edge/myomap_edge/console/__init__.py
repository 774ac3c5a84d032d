"""The bedside web page."""
