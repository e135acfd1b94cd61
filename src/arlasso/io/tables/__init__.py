"""Tables as people save them: from cells to a header, rows and numbers."""
