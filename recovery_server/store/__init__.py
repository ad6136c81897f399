"""The database: SQLite by default, PostgreSQL with the same code. Every call blocks, so none runs on the loop."""
