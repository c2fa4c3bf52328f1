"""Any table in a file, as rows of cells under titles."""
