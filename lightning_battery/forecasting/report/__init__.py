"""A forecast in sentences, plots, a page and files."""
