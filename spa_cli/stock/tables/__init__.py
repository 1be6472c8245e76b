"""From bytes to a checked table: encodings, workbooks, numerals and the roles of columns."""
