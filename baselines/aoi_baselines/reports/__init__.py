"""Results, their files, tables and figures."""
