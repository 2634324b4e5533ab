"""From bytes to a table: text, workbooks, archives and binaries."""
